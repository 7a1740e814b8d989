package oldhash

import (
	"encoding/base64"
	"encoding/binary"
	"strings"
)

// framework parses the hash formats of the Django and Werkzeug web frameworks, which begin with
// an algorithm name followed by $. Their PBKDF2 and scrypt formats hold the salt as plain text,
// not encoded. text must contain a $.
func (p *parser) framework(text string) {
	fields := strings.Split(text, "$")
	name, rest := fields[0], fields[1:]
	switch {
	case name == "argon2":
		p.modular(strings.TrimPrefix(text, name))
	case name == "bcrypt" && rest[0] == "":
		p.bcrypt(Bcrypt, rest[1:])
	case name == "bcrypt_sha256" && rest[0] == "":
		p.bcrypt(BcryptSHA256, rest[1:])
	case name == "scrypt":
		p.djangoScrypt(rest)
	case strings.HasPrefix(name, "pbkdf2_"):
		scheme := p.pbkdf2Scheme(strings.TrimPrefix(name, "pbkdf2_"))
		p.djangoPBKDF2(scheme, rest)
	case strings.HasPrefix(name, "pbkdf2:"):
		p.werkzeugPBKDF2(strings.Split(name, ":")[1:], rest)
	case strings.HasPrefix(name, "scrypt:"):
		p.werkzeugScrypt(strings.Split(name, ":")[1:], rest)
	default:
		p.refuse(text)
	}
}

// djangoPBKDF2 parses the fields of a Django PBKDF2 hash that follow the algorithm name:
// iterations$salt$digest.
func (p *parser) djangoPBKDF2(scheme Scheme, fields []string) {
	if !p.hasFields(fields, 3) {
		return
	}
	p.Scheme = scheme
	p.Time = p.number(fields[0], 10)
	p.Salt = []byte(fields[1])
	p.digest = p.base64(fields[2])
	p.requireDigestSize(scheme.hash().Size())
}

// djangoScrypt parses the fields of a Django scrypt hash that follow the algorithm name:
// N$salt$r$p$digest, where N, r and p are scrypt's cost parameters.
func (p *parser) djangoScrypt(fields []string) {
	if !p.hasFields(fields, 5) {
		return
	}
	p.Scheme = Scrypt
	p.Time = p.number(fields[0], 10)
	p.Salt = []byte(fields[1])
	p.Memory = p.number(fields[2], 10)
	p.Parallelism = p.number(fields[3], 10)
	p.digest = p.base64(fields[4])
}

// werkzeugPBKDF2 parses a Werkzeug hash such as pbkdf2:sha256:iterations$salt$digest.
// method holds the SHA's name and the iterations, and fields holds the salt and the digest.
func (p *parser) werkzeugPBKDF2(method, fields []string) {
	if !p.hasFields(method, 2) || !p.hasFields(fields, 2) {
		return
	}
	p.Scheme = p.pbkdf2Scheme(method[0])
	p.Time = p.number(method[1], 10)
	p.Salt = []byte(fields[0])
	p.digest = p.hex(fields[1])
	p.requireDigestSize(p.Scheme.hash().Size())
}

// werkzeugScrypt parses a Werkzeug hash of the form scrypt:N:r:p$salt$digest.
// costs holds scrypt's parameters N, r and p, and fields holds the salt and the digest.
func (p *parser) werkzeugScrypt(costs, fields []string) {
	if !p.hasFields(costs, 3) || !p.hasFields(fields, 2) {
		return
	}
	p.Scheme = Scrypt
	p.Time = p.number(costs[0], 10)
	p.Memory = p.number(costs[1], 10)
	p.Parallelism = p.number(costs[2], 10)
	p.Salt = []byte(fields[0])
	p.digest = p.hex(fields[1])
	p.requireDigestSize(64)
}

// base64Encoded parses a hash that is a single base64 string. Such a hash comes either from
// ASP.NET Identity, or from an LDIF export that has base64-encoded an LDAP hash such as {SSHA}.
func (p *parser) base64Encoded(text string) {
	const (
		// An ASP.NET Identity 2 hash is a zero byte, 16 bytes of salt and 32 bytes of digest.
		identity2Size = 49
		// An ASP.NET Identity 3 hash begins with the bytes 1, 0, 0, 0. This is their base64.
		identity3Start = "AQAAAA"
	)
	raw, err := base64.StdEncoding.DecodeString(text)
	switch {
	case strings.HasPrefix(text, identity3Start):
		p.identity3(p.paddedBase64(text))
	case err == nil && len(raw) == identity2Size && raw[0] == 0:
		p.Params = Params{Scheme: PBKDF2SHA1, Time: 1000, Salt: raw[1:17:17]}
		p.digest = raw[17:]
	case err == nil && label.Match(raw):
		p.labelled(string(raw))
	default:
		p.refuse(text)
	}
}

// identity3 parses a decoded ASP.NET Identity 3 hash. The hash is a 13-byte header, then the salt,
// then the digest. The header is the byte 1 followed by three big-endian 32-bit numbers: which SHA
// PBKDF2 uses, the number of iterations, and the length of the salt.
func (p *parser) identity3(raw []byte) {
	header, rest := p.cut(raw, 13)
	schemes := []Scheme{PBKDF2SHA1, PBKDF2SHA256, PBKDF2SHA512}
	prf := binary.BigEndian.Uint32(header[1:])
	iterations := binary.BigEndian.Uint32(header[5:])
	saltSize := binary.BigEndian.Uint32(header[9:])
	if prf >= uint32(len(schemes)) || saltSize > maxSalt {
		p.fail("its header is not that of ASP.NET Identity 3")
		return
	}
	p.Params = Params{Scheme: schemes[prf], Time: iterations}
	p.Salt, p.digest = p.cut(rest, int(saltSize))
	p.requireDigestSize(32)
}
