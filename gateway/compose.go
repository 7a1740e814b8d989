package gateway

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"html"
	"mime/quotedprintable"
	"net/mail"
	"slices"
	"strings"
	"time"

	gomail "github.com/emersion/go-message/mail"
	"github.com/emersion/go-message/textproto"

	"example.com/mfchf-gateway/sms"
)

// This file builds the text of messages. "Entity" is MIME's word for a set of content headers followed
// by a body. Every entity built here is 7-bit, with short lines that end in CRLF.

func sentence(code Secret) string { return "Your code is " + string(code) }

func codeSubject(issuer string) string { return "Your " + issuer + " code" }

// characterStyle returns the label and the colour with which an e-mail shows one character of a login
// code, so that the reader can tell 0 from O and 1 from I. Both labels have the same length, as do both
// colours, so that the length of the encrypted message reveals nothing about the code.
func characterStyle(c rune) (kind, colour string) {
	if c >= '0' && c <= '9' {
		return "number", "#0b57d0"
	}
	return "letter", "#16211f"
}

// spellOut labels each character of a login code, as in "letter K, number 7".
func spellOut(code Secret) string {
	var words []string
	for _, c := range code {
		kind, _ := characterStyle(c)
		words = append(words, fmt.Sprintf("%s %c", kind, c))
	}
	return strings.Join(words, ", ")
}

// codeEntity returns the MIME body, in plain text and HTML, of the e-mail that carries a login code.
// The text does not say when the code expires, because the body may be encrypted and stored months
// before it is sent.
func codeEntity(issuer string, code Secret) []byte {
	const (
		use     = "Enter it at %s. It works once, and expires soon."
		warning = "If you did not ask for it, ignore this message, and give the code to nobody."
	)
	var cells []string
	for _, c := range code {
		kind, colour := characterStyle(c)
		cells = append(
			cells,
			fmt.Sprintf("<td style=\"color:%s\"><tt>%s</tt><br>%s</td>\n", colour, html.EscapeString(string(c)), kind),
		)
	}
	text := fmt.Sprintf("%s\n\n"+use+"\nThat is: %s.\n\n%s\n", sentence(code), issuer, spellOut(code), warning)
	page := fmt.Sprintf("<!doctype html>\n<html lang=\"en\"><body style=\"font-family:sans-serif\">\n"+
		"<p style=\"font-size:20px\">Your code is\n<b style=\"font-family:Consolas,Menlo,monospace\">%s</b></p>\n"+
		"<table cellpadding=\"6\" style=\"text-align:center;background:#f3f6f5\"><tr>\n%s</tr></table>\n"+
		"<p>"+use+"</p>\n<p style=\"color:#555\">%s</p>\n</body></html>\n",
		html.EscapeString(string(code)), strings.Join(cells, ""), html.EscapeString(issuer), warning)

	// The boundary cannot collide with the content, because "=_" never occurs in quoted-printable
	// text.
	const boundary = "=_code"
	return fmt.Appendf(
		nil,
		"Content-Type: multipart/alternative; boundary=%[1]q\r\n\r\n"+
			"--%[1]s\r\n%[2]s\r\n--%[1]s\r\n%[3]s\r\n--%[1]s--\r\n",
		boundary,
		textEntity("text/plain", text),
		textEntity("text/html", page),
	)
}

func smsText(issuer string, code Secret) string { return sms.Compose(issuer, sentence(code)) }

func smsEntity(issuer string, code Secret) []byte {
	return textEntity("text/plain", smsText(issuer, code)+"\n")
}

// textEntity returns a MIME part that holds text as quoted-printable UTF-8.
func textEntity(mediaType, text string) []byte {
	out := bytes.NewBufferString(
		"Content-Type: " + mediaType + "; charset=utf-8\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n",
	)
	w := quotedprintable.NewWriter(out)
	// Writing to a bytes.Buffer cannot fail.
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.Bytes()
}

// smimeEntity returns the MIME body of an S/MIME message, given envelope, the encrypted content in DER.
func smimeEntity(envelope []byte) []byte {
	return binaryEntity("Content-Type: application/pkcs7-mime; smime-type=enveloped-data;\r\n name=smime.p7m\r\n"+
		"Content-Disposition: attachment; filename=smime.p7m\r\n", envelope)
}

// binaryEntity returns a MIME part with the given header lines, and with data in base64 as its body.
func binaryEntity(header string, data []byte) []byte {
	out := []byte(header + "Content-Transfer-Encoding: base64\r\n\r\n")
	for line := range slices.Chunk(data, 57) {
		out = append(base64.StdEncoding.AppendEncode(out, line), "\r\n"...)
	}
	return out
}

// compose returns a complete e-mail: the message headers (From, To, Date and so on) followed by the
// MIME body in l.entity. An empty subject is omitted, because a carrier's e-mail-to-SMS gateway would
// count the subject towards the length limit of the SMS.
func compose(from, to *mail.Address, l email, now time.Time) ([]byte, error) {
	var h gomail.Header
	h.Set("MIME-Version", "1.0")
	// Auto-Submitted stops out-of-office replies (RFC 3834).
	h.Set("Auto-Submitted", "auto-generated")
	h.SetMessageID(cmp.Or(l.id, rand.Text()) + "@" + domainOf(from.Address))
	h.SetDate(now)
	if l.subject != "" {
		h.SetSubject(l.subject)
	}
	h.SetAddressList("To", []*mail.Address{to})
	h.SetAddressList("From", []*mail.Address{from})

	var out bytes.Buffer
	if err := textproto.WriteHeader(&out, h.Header.Header); err != nil {
		return nil, err
	}
	// Remove the blank line that ends the headers, because l.entity begins with more headers.
	out.Truncate(out.Len() - len("\r\n"))
	out.Write(l.entity)
	return out.Bytes(), nil
}

// messageID hashes origin, any text that identifies a message, into a string that is valid before the @
// of a Message-ID header. The same origin always gives the same result, and an empty origin gives "".
func messageID(origin string) string {
	if origin == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(origin))
	return hex.EncodeToString(sum[:16])
}
