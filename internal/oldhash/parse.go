package oldhash

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

const maxEncoded = 1024

// Parse splits an encoded hash into its parameters and its digest. Its errors
// quote neither salt nor digest.
func Parse(encoded string) (Params, []byte, error) {
	if len(encoded) > maxEncoded {
		return Params{}, nil, fmt.Errorf("the hash is longer than %d bytes", maxEncoded)
	}
	fields := strings.Split(strings.TrimSpace(encoded), "$")
	var p parser
	switch name := fields[0]; name {
	case "", "argon2": // Django puts its own name before the PHC string
		p.modular(fields[1:])
	case "bcrypt", "bcrypt_sha256":
		if len(fields) < 2 || fields[1] != "" {
			p.fail("bcrypt hash does not begin with $2")
			break
		}
		p.modular(fields[2:])
		if name == "bcrypt_sha256" {
			p.Scheme = BcryptSHA256
		}
	case "pbkdf2_sha1":
		p.djangoPBKDF2(PBKDF2SHA1, fields[1:])
	case "pbkdf2_sha256":
		p.djangoPBKDF2(PBKDF2SHA256, fields[1:])
	case "pbkdf2_sha512":
		p.djangoPBKDF2(PBKDF2SHA512, fields[1:])
	case "scrypt":
		p.djangoScrypt(fields[1:])
	default:
		p.err = errUnsupported
	}
	if p.err != nil {
		return Params{}, nil, p.err
	}
	p.Size = uint8(min(len(p.digest), math.MaxUint8))
	if err := p.Check(); err != nil {
		return Params{}, nil, err
	}
	return p.Params, p.digest, nil
}

var errUnsupported = errors.New("unsupported hash: it must be bcrypt, Argon2id, Argon2i, PBKDF2 or scrypt")

// A parser keeps its first error, so that each format reads as a list of fields.
type parser struct {
	Params
	digest []byte
	err    error
}

func (p *parser) fail(cause string) {
	if p.err == nil {
		p.err = errors.New("malformed hash: " + cause)
	}
}

func (p *parser) has(fields []string, n int) bool {
	if len(fields) != n {
		p.fail("it has too few or too many $ fields; was it cut short?")
	}
	return p.err == nil
}

// modular reads the formats that begin with $name$.
func (p *parser) modular(fields []string) {
	if len(fields) == 0 {
		p.err = errUnsupported
		return
	}
	switch name, rest := fields[0], fields[1:]; name {
	case "2a", "2b", "2y":
		p.bcrypt(rest)
	case "argon2id":
		p.argon2(Argon2id, rest)
	case "argon2i":
		p.argon2(Argon2i, rest)
	case "pbkdf2":
		p.passlibPBKDF2(PBKDF2SHA1, rest)
	case "pbkdf2-sha256":
		p.passlibPBKDF2(PBKDF2SHA256, rest)
	case "pbkdf2-sha512":
		p.passlibPBKDF2(PBKDF2SHA512, rest)
	case "scrypt":
		p.passlibScrypt(rest)
	default:
		p.err = errUnsupported
	}
}

// $2b$cost$<22 characters of salt><31 of digest>
func (p *parser) bcrypt(f []string) {
	const saltChars, digestChars = 22, 31
	if !p.has(f, 2) {
		return
	}
	if len(f[1]) != saltChars+digestChars {
		p.fail("a bcrypt hash has 60 characters; was it cut short?")
		return
	}
	alphabet := base64.NewEncoding("./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789").WithPadding(base64.NoPadding)
	p.Params = Params{Scheme: Bcrypt, Time: p.number(f[0]), Salt: p.decode(alphabet, f[1][:saltChars])}
	p.digest = p.decode(alphabet, f[1][saltChars:])
}

// $argon2id$v=19$m=65536,t=3,p=1$salt$digest
func (p *parser) argon2(scheme Scheme, f []string) {
	if len(f) == 0 || f[0] != "v=19" {
		p.err = errors.New("unsupported hash: Argon2 must be of version 19")
		return
	}
	if !p.has(f, 4) {
		return
	}
	costs := p.costs(f[1], "m", "t", "p")
	p.Params = Params{Scheme: scheme, Memory: costs[0], Time: costs[1], Parallelism: costs[2], Salt: p.base64(f[2])}
	p.digest = p.base64(f[3])
}

// $pbkdf2-sha256$iterations$salt$digest
func (p *parser) passlibPBKDF2(scheme Scheme, f []string) {
	if p.has(f, 3) {
		p.Params = Params{Scheme: scheme, Time: p.number(f[0]), Salt: p.base64(f[1])}
		p.digest = p.base64(f[2])
	}
}

// $scrypt$ln=16,r=8,p=1$salt$digest
func (p *parser) passlibScrypt(f []string) {
	if p.has(f, 3) {
		costs := p.costs(f[0], "ln", "r", "p")
		p.Params = Params{Scheme: Scrypt, Time: 1 << min(costs[0], 31), Memory: costs[1], Parallelism: costs[2], Salt: p.base64(f[1])}
		p.digest = p.base64(f[2])
	}
}

// pbkdf2_sha256$iterations$salt$digest, where the salt is not encoded.
func (p *parser) djangoPBKDF2(scheme Scheme, f []string) {
	if p.has(f, 3) {
		p.Params = Params{Scheme: scheme, Time: p.number(f[0]), Salt: []byte(f[1])}
		p.digest = p.base64(f[2])
		// A shorter digest is a prefix of the full one and would verify, so a
		// column that cut it short would silently weaken it.
		if size := map[Scheme]int{PBKDF2SHA1: 20, PBKDF2SHA256: 32, PBKDF2SHA512: 64}[scheme]; len(p.digest) < size {
			p.fail("its digest is too short; was it cut short?")
		}
	}
}

// scrypt$N$salt$r$p$digest, where the salt is not encoded.
func (p *parser) djangoScrypt(f []string) {
	if p.has(f, 5) {
		p.Params = Params{Scheme: Scrypt, Time: p.number(f[0]), Salt: []byte(f[1]), Memory: p.number(f[2]), Parallelism: p.number(f[3])}
		p.digest = p.base64(f[4])
	}
}

// costs reads a list such as m=1,t=2,p=3, in any order, and returns the values of names.
func (p *parser) costs(list string, names ...string) []uint32 {
	given := map[string]string{}
	for pair := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(pair, "=")
		given[name] = value
	}
	if len(given) != len(names) {
		p.fail("its costs must be exactly " + strings.Join(names, ", "))
	}
	values := make([]uint32, len(names))
	for i, name := range names {
		values[i] = p.number(given[name])
	}
	return values
}

func (p *parser) number(s string) uint32 {
	n, err := strconv.ParseUint(s, 10, 32)
	if err != nil {
		p.fail("a cost is not a number of at most 32 bits")
	}
	return uint32(n)
}

// base64 takes padding or none, and passlib's "." for "+".
func (p *parser) base64(s string) []byte {
	return p.decode(base64.RawStdEncoding, strings.TrimRight(strings.ReplaceAll(s, ".", "+"), "="))
}

func (p *parser) decode(encoding *base64.Encoding, s string) []byte {
	b, err := encoding.DecodeString(s)
	if err != nil {
		p.fail("its salt or digest is not base64")
	}
	return b
}
