package oldhash

import (
	"crypto/md5"
	"encoding/base64"
	"errors"
	"strings"
)

// modular parses hashes in the modular crypt format, which begins with $name$.
// crypt(3), passlib and the PHC string format all use this layout.
func (p *parser) modular(text string) {
	fields := strings.Split(text, "$")
	if len(fields) < 2 || fields[0] != "" {
		p.refuse(text)
		return
	}
	name, rest := fields[1], fields[2:]
	switch name {
	case "2a", "2b", "2y":
		p.bcrypt(Bcrypt, fields[1:])
	case "wp":
		p.bcrypt(WordPress, rest)
	case "argon2id":
		p.argon2(Argon2id, rest)
	case "argon2i":
		p.argon2(Argon2i, rest)
	case "scrypt":
		p.scrypt(rest)
	case "s0":
		p.javaScrypt(rest)
	case "7":
		p.cryptScrypt(rest)
	case "5", "sha256-crypt": // Ory Kratos writes "sha256-crypt" where crypt(3) writes "5".
		p.shaCrypt(SHA256Crypt, rest)
	case "6", "sha512-crypt":
		p.shaCrypt(SHA512Crypt, rest)
	case "P", "H": // phpBB writes "H" where other users of phpass write "P".
		p.phpass(rest)
	default:
		family, hashName, _ := strings.Cut(name, "-")
		if family != "pbkdf2" {
			p.refuse(text)
			return
		}
		p.modularPBKDF2(p.pbkdf2Scheme(hashName), rest)
	}
}

// bcrypt parses the fields of a bcrypt hash: version$cost$<salt><digest>.
// The salt has 22 characters and the digest has 31, with no separator between them.
func (p *parser) bcrypt(scheme Scheme, fields []string) {
	const (
		saltChars   = 22
		digestChars = 31
		alphabet    = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
	)
	if !p.hasFields(fields, 3) {
		return
	}
	version, cost, saltAndDigest := fields[0], fields[1], fields[2]
	if version != "2a" && version != "2b" && version != "2y" {
		p.refuse("$" + version + "$")
		return
	}
	if len(saltAndDigest) != saltChars+digestChars {
		p.fail("a bcrypt hash has 60 characters" + truncationHint)
		return
	}
	encoding := base64.NewEncoding(alphabet).WithPadding(base64.NoPadding)
	p.Scheme = scheme
	p.Time = p.number(cost, 10)
	p.Salt = p.decode(encoding.DecodeString, "base64", saltAndDigest[:saltChars])
	p.digest = p.decode(encoding.DecodeString, "base64", saltAndDigest[saltChars:])
}

// argon2 parses the fields of an Argon2 hash that follow the algorithm name,
// such as v=19$m=65536,t=3,p=1$salt$digest.
func (p *parser) argon2(scheme Scheme, fields []string) {
	if len(fields) == 0 || fields[0] != "v=19" {
		p.err = errors.New("unsupported hash: Argon2 must be of version 19")
		return
	}
	if !p.hasFields(fields, 4) {
		return
	}
	costs := p.costs(fields[1], "m", "t", "p")
	p.Params = Params{Scheme: scheme, Memory: costs[0], Time: costs[1], Parallelism: costs[2]}
	p.Salt = p.base64(fields[2])
	p.digest = p.base64(fields[3])
}

// modularPBKDF2 parses the fields of a PBKDF2 hash that follow the algorithm name. The fields are
// either iterations$salt$digest, or i=iterations,l=length$salt$digest in the PHC string format.
func (p *parser) modularPBKDF2(scheme Scheme, fields []string) {
	if !p.hasFields(fields, 3) {
		return
	}
	p.Scheme = scheme
	p.Salt = p.base64(fields[1])
	p.digest = p.base64(fields[2])
	if strings.Contains(fields[0], "l=") {
		costs := p.costs(fields[0], "i", "l")
		p.Time = costs[0]
		// The digest's length is normally in bytes, but Ory Kratos's manual gives it in bits.
		// Both units are accepted.
		if length := int(costs[1]); length != 8*len(p.digest) {
			p.requireDigestSize(length)
		}
	} else {
		p.Time = p.number(strings.TrimPrefix(fields[0], "i="), 10)
	}
	// A long digest can be truncated and still verify, because the first bytes of PBKDF2's
	// output are the same whatever length is requested.
	p.digest = p.digest[:min(len(p.digest), maxDigest)]
}

// scrypt parses the fields of a scrypt hash that follow the algorithm name, such as
// ln=16,r=8,p=1$salt$digest. The cost N is given either as its logarithm (ln=16) or directly (n=65536).
func (p *parser) scrypt(fields []string) {
	if !p.hasFields(fields, 3) {
		return
	}
	name := "n"
	if strings.Contains(fields[0], "ln=") {
		name = "ln"
	}
	costs := p.costs(fields[0], name, "r", "p")
	// ln normally holds log2(N), but Ory Kratos puts N itself there. The number's size shows which is meant: in
	// practice log2(N) is always below 32, and N is never below 32.
	if name == "ln" && costs[0] < 32 {
		costs[0] = powerOfTwo(costs[0])
	}
	p.Params = Params{Scheme: Scrypt, Time: costs[0], Memory: costs[1], Parallelism: costs[2]}
	p.Salt = p.base64(fields[1])
	p.digest = p.base64(fields[2])
}

// javaScrypt parses the scrypt format of Java libraries such as Spring Security: costs$salt$digest.
// The costs field is one hexadecimal number. From high to low, its bytes are log2(N), r and p.
func (p *parser) javaScrypt(fields []string) {
	if !p.hasFields(fields, 3) {
		return
	}
	costs := p.number(fields[0], 16)
	p.Scheme = Scrypt
	p.Time = powerOfTwo(costs >> 16)
	p.Memory = costs >> 8 & 0xff
	p.Parallelism = costs & 0xff
	p.Salt = p.base64(fields[1])
	p.digest = p.base64(fields[2])
}

// cryptScrypt parses the scrypt format of crypt(3), after its $7$ prefix: <costs><salt>$digest.
// The costs take 11 characters: one for log2(N), five for r and five for p. The salt is plain text.
func (p *parser) cryptScrypt(fields []string) {
	if !p.hasFields(fields, 2) {
		return
	}
	costs, salt := p.cut([]byte(fields[0]), 11)
	p.Scheme = Scrypt
	p.Time = powerOfTwo(p.cryptNumber(costs[:1]))
	p.Memory = p.cryptNumber(costs[1:6])
	p.Parallelism = p.cryptNumber(costs[6:])
	p.Salt = salt
	p.digest = p.crypt64(fields[1])
	p.requireDigestSize(32)
}

// shaCrypt parses the fields of a SHA-crypt hash that follow the algorithm name, such as
// rounds=5000$salt$digest. The rounds field is optional, and the salt is plain text.
func (p *parser) shaCrypt(scheme Scheme, fields []string) {
	p.Params = Params{Scheme: scheme, Time: defaultCryptRounds}
	if len(fields) > 0 && strings.HasPrefix(fields[0], "rounds=") {
		p.Time = p.number(strings.TrimPrefix(fields[0], "rounds="), 10)
		fields = fields[1:]
	}
	if !p.hasFields(fields, 2) {
		return
	}
	p.Salt = []byte(fields[0])
	p.digest = p.crypt64(fields[1])
	p.requireDigestSize(scheme.hash().Size())
}

// phpass parses the single field of a phpass hash that follows the $P$ or $H$ prefix.
// The field has one character of cost, then 8 characters of salt, then 22 characters of digest.
func (p *parser) phpass(fields []string) {
	if !p.hasFields(fields, 1) {
		return
	}
	costAndSalt, digest := p.cut([]byte(fields[0]), 1+phpassSaltSize)
	p.Scheme = PHPass
	p.Time = p.cryptNumber(costAndSalt[:1])
	p.Salt = costAndSalt[1:]
	p.digest = p.crypt64(string(digest))
	p.requireDigestSize(md5.Size)
}

// cryptNumber decodes a number of up to five digits in crypt(3)'s base64 alphabet.
// The least significant digit comes first.
func (p *parser) cryptNumber(digits []byte) (n uint32) {
	for i, digit := range digits {
		value := strings.IndexByte(crypt64, digit)
		if value < 0 {
			p.fail("a cost is not base64")
		}
		n |= uint32(value) << (6 * i)
	}
	return n
}
