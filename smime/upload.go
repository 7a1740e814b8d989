package smime

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"regexp"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxUploadSize   = 64 << 10
	maxCertificates = 16
	// indefinite is the length of a BER element that ends with two zero bytes.
	indefinite = 0x80
)

// Unlike encoding/pem, these find a block whose lines were joined, indented or quoted.
var (
	pemBlock      = regexp.MustCompile(`(?s)-{3,}BEGIN\s+([A-Z0-9 #.]+)-{3,}(.*?)-{3,}END`)
	pemPrivateKey = regexp.MustCompile(`BEGIN[A-Z0-9\s]*PRIVATE\s+KEY`)
	notBase64     = regexp.MustCompile(`\\[rn]|[\s\pZ\x{feff}>"=]`)
)

func errPrivateKey() error {
	return refuse("the upload holds a private key, which must stay with you; export the certificate alone, not a .p12 or .pfx file")
}

// readUpload returns at least one certificate.
func readUpload(upload []byte) ([]*x509.Certificate, error) {
	if len(upload) > maxUploadSize {
		return nil, refuse("the upload is larger than %d KiB", maxUploadSize>>10)
	}
	blobs, err := decode(upload)
	if err != nil {
		return nil, err
	}
	var certificates []*x509.Certificate
	fault := refuse("no certificate was found; give PEM, DER in base64 or a .p7b file")
	for _, blob := range blobs {
		ders, err := split(blob)
		if err != nil {
			return nil, err
		}
		for _, der := range ders {
			if c, err := x509.ParseCertificate(der); err != nil {
				fault = refuse("it cannot be read: %v", err)
			} else {
				certificates = append(certificates, c)
			}
		}
	}
	switch {
	case len(certificates) == 0:
		return nil, fault
	case len(certificates) > maxCertificates:
		return nil, refuse("the upload holds more than %d certificates", maxCertificates)
	}
	return certificates, nil
}

// decode undoes the upload's text encoding, if it has one.
func decode(upload []byte) ([][]byte, error) {
	// In text, a "0" is never followed by a byte that marks a long ASN.1 length.
	if len(upload) > 1 && upload[0] == byte(asn1.SEQUENCE) && upload[1] >= 0x80 {
		return [][]byte{upload}, nil
	}
	text, _, err := transform.String(unicode.BOMOverride(transform.Nop), string(upload))
	if err != nil {
		return nil, refuse("its text encoding cannot be read: %v", err)
	}
	if pemPrivateKey.MatchString(text) {
		return nil, errPrivateKey()
	}
	blocks := pemBlock.FindAllStringSubmatch(text, -1)
	if blocks == nil {
		if strings.Contains(text, "--BEGIN") {
			return nil, refuse("its PEM block has no END line; was it cut short?")
		}
		if blob, err := fromBase64(text); err == nil {
			if bytes.Contains(bytes.ReplaceAll(blob, []byte{0}, nil), []byte("--BEGIN")) { // a PEM file, perhaps in UTF-16, sent in base64
				return decode(blob)
			}
			return [][]byte{blob}, nil
		}
	}
	var blobs [][]byte
	for _, block := range blocks {
		if label := block[1]; strings.HasSuffix(label, "CERTIFICATE") || strings.HasPrefix(label, "PKCS") || label == "CMS" {
			blob, err := fromBase64(block[2])
			if err != nil {
				return nil, refuse("its PEM block is not valid base64")
			}
			blobs = append(blobs, blob)
		}
	}
	return blobs, nil
}

func fromBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(notBase64.ReplaceAllString(text, ""))
}

// split returns the certificates in a run of them or in a PKCS #7 bundle.
func split(blob cryptobyte.String) (ders [][]byte, err error) {
	inside := blob
	if !enter(&inside, asn1.SEQUENCE) {
		return nil, nil
	}
	switch after := inside; {
	case inside.PeekASN1Tag(asn1.INTEGER), after.SkipASN1(asn1.SEQUENCE) && after.PeekASN1Tag(asn1.OCTET_STRING):
		// PKCS #1, #8 and #12 and SEC 1 begin with a version; encrypted PKCS #8 is the second case.
		return nil, errPrivateKey()
	case inside.SkipASN1(asn1.OBJECT_IDENTIFIER):
		if !enterCertificateSet(&inside) {
			return nil, refuse("its PKCS #7 bundle holds no certificates")
		}
		blob = inside
	}
	for der := cryptobyte.String(nil); blob.ReadASN1Element(&der, asn1.SEQUENCE); {
		ders = append(ders, der)
	}
	return ders, nil
}

// enterCertificateSet walks a SignedData (RFC 5652, section 5.1). pkcs7.Parse is
// not used: it recurses and copies at every level of nesting, and this is a
// stranger's input.
func enterCertificateSet(s *cryptobyte.String) bool {
	tagged := asn1.Tag(0).ContextSpecific().Constructed()
	return enter(s, tagged) && enter(s, asn1.SEQUENCE) &&
		skip(s) && skip(s) && skip(s) && // the version, the digests and the content
		enter(s, tagged)
}

// skip passes over one element, of definite or indefinite length.
func skip(s *cryptobyte.String) bool {
	for depth := 0; ; {
		var element cryptobyte.String
		switch {
		case len(*s) >= 2 && (*s)[1] == indefinite:
			depth++
			s.Skip(2)
		case depth > 0 && bytes.HasPrefix(*s, []byte{0, 0}):
			depth--
			s.Skip(2)
		case !s.ReadAnyASN1(&element, new(asn1.Tag)):
			return false
		}
		if depth == 0 {
			return true
		}
	}
}

// enter moves into a constructed element. It also takes BER's indefinite
// length, which NSS writes.
func enter(s *cryptobyte.String, tag asn1.Tag) bool {
	if bytes.HasPrefix(*s, []byte{byte(tag), indefinite}) {
		return s.Skip(2)
	}
	var inside cryptobyte.String
	if !s.ReadASN1(&inside, tag) {
		return false
	}
	*s = inside
	return true
}
