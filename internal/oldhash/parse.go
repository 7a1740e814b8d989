package oldhash

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

const maxEncoded = 1024

// Parse splits an encoded password hash into its parameters and its raw digest. The errors never quote the
// salt or the digest, so they are safe to show.
func Parse(encoded string) (Params, []byte, error) {
	if len(encoded) > maxEncoded {
		return Params{}, nil, fmt.Errorf("the hash is longer than %d bytes", maxEncoded)
	}
	var p parser
	p.parse(strings.TrimSpace(encoded))
	if p.err != nil {
		return Params{}, nil, p.err
	}
	p.Size = uint8(min(len(p.digest), math.MaxUint8))
	if err := p.Check(); err != nil {
		return Params{}, nil, err
	}
	return p.Params, p.digest, nil
}

// A parser collects the parameters and digest of one encoded hash. Its methods record a failure in err and
// do not return it, so the code for each format can read its fields one after another with no error checks
// in between.
type parser struct {
	Params
	digest []byte
	err    error
}

// parse recognises the family of formats that text belongs to, and calls the parser for that family.
func (p *parser) parse(text string) {
	switch {
	case Locked(text):
		p.err = errLocked
	case strings.HasPrefix(text, "{"):
		p.labelled(text)
	case strings.HasPrefix(text, "$"):
		p.modular(text)
	case strings.HasPrefix(text, "1|$"), strings.HasPrefix(text, "2|$"), strings.HasPrefix(text, "3|$"):
		// Nextcloud puts a version number and a | in front of an ordinary $name$ hash.
		p.modular(text[2:])
	case strings.Contains(text, "$"):
		p.framework(text)
	default:
		p.base64Encoded(text)
	}
}

const truncationHint = "; was it cut short?"

// fail records that the hash is malformed, unless an earlier error is already recorded.
func (p *parser) fail(cause string) {
	if p.err == nil {
		p.err = errors.New("malformed hash: " + cause)
	}
}

// hasFields records an error unless there are exactly n fields. It returns true if the parser has recorded
// no error so far.
func (p *parser) hasFields(fields []string, n int) bool {
	if len(fields) != n {
		p.fail("it has too few or too many fields" + truncationHint)
	}
	return p.err == nil
}

// requireDigestSize records an error if the digest is shorter than size, the length that its format always
// has. A truncated PBKDF2 or scrypt digest would still verify. Without this check, a hash that was cut off
// by a narrow database column would be silently imported in a weaker form.
func (p *parser) requireDigestSize(size int) {
	if len(p.digest) < size {
		p.fail("its digest is too short" + truncationHint)
	}
}

// pbkdf2Scheme returns the PBKDF2 scheme that uses the named SHA function. It also accepts OpenSSL's
// names, such as RSA-SHA256, because Auth0 allows them. An empty name means SHA-1.
func (p *parser) pbkdf2Scheme(hash string) Scheme {
	name := strings.NewReplacer("rsa-", "", "withrsaencryption", "", "-", "").Replace(strings.ToLower(hash))
	switch name {
	case "", "sha1":
		return PBKDF2SHA1
	case "sha256":
		return PBKDF2SHA256
	case "sha512":
		return PBKDF2SHA512
	}
	p.err = errors.New("unsupported hash: PBKDF2 must be with SHA-1, SHA-256 or SHA-512")
	return PBKDF2SHA1
}

// costs parses a list of cost parameters such as m=1,t=2,p=3, and returns the values in the order of
// names. The list may be in any order, but must have exactly those names.
func (p *parser) costs(list string, names ...string) []uint32 {
	given := map[string]string{}
	for pair := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(pair, "=")
		given[strings.ToLower(name)] = value
	}
	if len(given) != len(names) {
		p.fail("its costs must be exactly " + strings.Join(names, ", "))
	}
	values := make([]uint32, len(names))
	for i, name := range names {
		values[i] = p.number(given[name], 10)
	}
	return values
}

func (p *parser) number(s string, base int) uint32 {
	n, err := strconv.ParseUint(s, base, 32)
	if err != nil {
		p.fail("a cost is not a number of at most 32 bits")
	}
	return uint32(n)
}

// powerOfTwo returns 2 to the power of exponent. To avoid overflow, the result is capped at 2^31, which is
// above every cost limit and so is rejected later.
func powerOfTwo(exponent uint32) uint32 { return 1 << min(exponent, 31) }

// base64 decodes s leniently. It accepts base64 with or without padding, the URL-safe alphabet, and
// passlib's variant that has "." in place of "+".
func (p *parser) base64(s string) []byte {
	standard := strings.NewReplacer(".", "+", "-", "+", "_", "/").Replace(strings.TrimRight(s, "="))
	return p.decode(base64.RawStdEncoding.DecodeString, "base64", standard)
}

// paddedBase64 decodes standard base64 and requires the padding. It is for formats in which missing
// padding is the only sign that the hash was truncated.
func (p *parser) paddedBase64(s string) []byte {
	return p.decode(base64.StdEncoding.DecodeString, "base64 with its padding", s)
}

func (p *parser) hex(s string) []byte     { return p.decode(hex.DecodeString, "hex", s) }
func (p *parser) crypt64(s string) []byte { return p.decode(decodeCrypt64, "base64", s) }

func (p *parser) decode(decoder func(string) ([]byte, error), encoding, s string) []byte {
	b, err := decoder(s)
	if err != nil {
		p.fail("its salt or digest is not " + encoding + truncationHint)
	}
	return b
}

// cut splits b after its first n bytes. If b is too short, cut records an error and returns n zero bytes,
// so that the caller can index the result safely.
func (p *parser) cut(b []byte, n int) (first, rest []byte) {
	if len(b) < n {
		p.fail("it is too short" + truncationHint)
		return make([]byte, n), nil
	}
	return b[:n:n], b[n:]
}
