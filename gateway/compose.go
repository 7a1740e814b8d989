package gateway

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"html"
	"mime/quotedprintable"
	"net/mail"
	"slices"
	"time"

	gomail "github.com/emersion/go-message/mail"
	"github.com/emersion/go-message/textproto"

	"example.com/mfchf-gateway/sms"
)

// An entity is a MIME header and body. All that are made here are 7-bit, with
// short lines that end in CRLF.

func sentence(code Secret) string { return "Your code is " + string(code) }

func codeSubject(issuer string) string { return "Your " + issuer + " code" }

// codeEntity names no lifetime, since it may be sealed months before it is sent.
func codeEntity(issuer string, code Secret) []byte {
	const (
		use     = "Enter it at %s. It works once, and expires soon."
		warning = "If you did not ask for it, ignore this message, and give the code to nobody."
	)
	text := fmt.Sprintf("%s\n\n"+use+"\n\n%s\n", sentence(code), issuer, warning)
	page := fmt.Sprintf("<!doctype html>\n<html lang=\"en\"><body style=\"font-family:sans-serif\">\n"+
		"<p style=\"font-size:20px\">Your code is\n<b style=\"font-family:monospace\">%s</b></p>\n"+
		"<p>"+use+"</p>\n<p style=\"color:#555\">%s</p>\n</body></html>\n",
		html.EscapeString(string(code)), html.EscapeString(issuer), warning)

	// "=_" cannot occur in quoted-printable text.
	const boundary = "=_code"
	return fmt.Appendf(nil, "Content-Type: multipart/alternative; boundary=%[1]q\r\n\r\n--%[1]s\r\n%[2]s\r\n--%[1]s\r\n%[3]s\r\n--%[1]s--\r\n",
		boundary, textEntity("text/plain", text), textEntity("text/html", page))
}

func smsText(issuer string, code Secret) string { return sms.Compose(issuer, sentence(code)) }

func smsEntity(issuer string, code Secret) []byte {
	return textEntity("text/plain", smsText(issuer, code)+"\n")
}

func textEntity(mediaType, text string) []byte {
	out := bytes.NewBufferString("Content-Type: " + mediaType + "; charset=utf-8\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n")
	w := quotedprintable.NewWriter(out)
	_, _ = w.Write([]byte(text)) // a Buffer takes everything
	_ = w.Close()
	return out.Bytes()
}

func smimeEntity(envelope []byte) []byte {
	return binaryEntity("Content-Type: application/pkcs7-mime; smime-type=enveloped-data;\r\n name=smime.p7m\r\n"+
		"Content-Disposition: attachment; filename=smime.p7m\r\n", envelope)
}

func binaryEntity(header string, data []byte) []byte {
	out := []byte(header + "Content-Transfer-Encoding: base64\r\n\r\n")
	for line := range slices.Chunk(data, 57) {
		out = append(base64.StdEncoding.AppendEncode(out, line), "\r\n"...)
	}
	return out
}

// compose puts a message's own header before an entity. An empty subject is left
// out, since carriers' gateways would count it against the segment.
func compose(from, to *mail.Address, subject string, entity []byte, now time.Time) ([]byte, error) {
	var h gomail.Header
	h.Set("MIME-Version", "1.0")
	h.Set("Auto-Submitted", "auto-generated") // RFC 3834: no out-of-office replies
	h.SetMessageID(rand.Text() + "@" + domainOf(from.Address))
	h.SetDate(now)
	if subject != "" {
		h.SetSubject(subject)
	}
	h.SetAddressList("To", []*mail.Address{to})
	h.SetAddressList("From", []*mail.Address{from})

	var out bytes.Buffer
	if err := textproto.WriteHeader(&out, h.Header.Header); err != nil {
		return nil, err
	}
	out.Truncate(out.Len() - len("\r\n")) // the entity's header follows
	out.Write(entity)
	return out.Bytes(), nil
}
