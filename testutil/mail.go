package testutil

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/emersion/go-message"
	"go.mozilla.org/pkcs7"
)

// Mail is a message as a [Sink], the test SMTP server, received it.
type Mail struct {
	From     string
	To       []string
	Data     []byte
	Received time.Time
	// Hello is the host name that the sender gave in EHLO. TLS is true if the connection was
	// encrypted.
	Hello string
	TLS   bool
}

// Text returns the body of the message's first MIME part, which in the service's mail is the plain
// text. An S/MIME message is decrypted first, so one of identities must be its recipient and must have
// an RSA key.
func (m Mail) Text(identities ...Identity) (string, error) {
	entity, err := message.Read(bytes.NewReader(m.Data))
	if err != nil {
		return "", err
	}
	for parts := entity.MultipartReader(); parts != nil; parts = entity.MultipartReader() {
		if entity, err = parts.NextPart(); err != nil {
			return "", err
		}
	}
	body, err := io.ReadAll(entity.Body)
	if err != nil {
		return "", err
	}
	if mediaType, _, _ := entity.Header.ContentType(); mediaType != "application/pkcs7-mime" {
		return strings.ReplaceAll(string(body), "\r\n", "\n"), nil
	}
	inner, err := decrypt(body, identities)
	if err != nil {
		return "", err
	}
	return Mail{Data: inner}.Text()
}

var codeSentence = regexp.MustCompile(`Your code is ([0-9A-Z]{6})\b`)

// Code returns the login code in the message. The identities are used to decrypt an S/MIME message.
func (m Mail) Code(identities ...Identity) (string, error) {
	text, err := m.Text(identities...)
	if err != nil {
		return "", err
	}
	match := codeSentence.FindStringSubmatch(text)
	if match == nil {
		return "", fmt.Errorf("no code in %q", text)
	}
	return match[1], nil
}

func decrypt(der []byte, identities []Identity) (plaintext []byte, err error) {
	// The pkcs7 package panics on some invalid padding. Turn that panic into an error.
	defer func() {
		if recover() != nil {
			err = errors.New("the envelope is damaged")
		}
	}()
	envelope, err := pkcs7.Parse(der)
	if err != nil {
		return nil, err
	}
	for _, id := range identities {
		if plaintext, err := envelope.Decrypt(id.Certificate, id.Key); err == nil {
			return plaintext, nil
		}
	}
	return nil, errors.New("the message is encrypted to another certificate")
}
