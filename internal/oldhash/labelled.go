package oldhash

import (
	"encoding/binary"
	"regexp"
	"strings"
)

// label matches the scheme name in braces that begins some hashes, such as {SSHA}. The name may be
// followed by a Spring Security version, as in {argon2@SpringSecurity_v5_8}, or by a Dovecot encoding, as
// in {SSHA256.HEX}.
var label = regexp.MustCompile(`^\{([\w-]+)(?:@[\w.]+|\.((?i)hex|b64|base64))?\}`)

// labelled parses hashes that begin with a scheme name in braces, such as {SSHA}. LDAP servers, Dovecot
// and Spring Security write such hashes.
func (p *parser) labelled(text string) {
	parts := label.FindStringSubmatch(text)
	if parts == nil {
		p.refuse(text)
		return
	}
	name := strings.ToUpper(parts[1])
	body := text[len(parts[0]):]
	decode := p.paddedBase64
	if strings.EqualFold(parts[2], "hex") {
		decode = p.hex
	}
	switch name {
	case "CRYPT", "BCRYPT", "BLF-CRYPT", "SHA256-CRYPT", "SHA512-CRYPT", "ARGON2", "ARGON2I", "ARGON2ID":
		p.modular(body)
	case "LDAP": // Spring Security puts {ldap} in front of a complete LDAP hash, as in {ldap}{SSHA}.
		p.labelled(body)
	case "SCRYPT":
		// Spring Security writes $costs$salt$digest, with no algorithm name after the first $.
		fields := strings.Split(body, "$")
		if len(fields) == 4 && fields[0] == "" && fields[1] != "7" {
			p.javaScrypt(fields[1:])
		} else {
			p.modular(body)
		}
	case "SSHA", "SSHA1":
		p.saltedSHA(SaltedSHA1, decode(body))
	case "SSHA256":
		p.saltedSHA(SaltedSHA256, decode(body))
	case "SSHA384":
		p.saltedSHA(SaltedSHA384, decode(body))
	case "SSHA512":
		p.saltedSHA(SaltedSHA512, decode(body))
	case "PKCS5S2": // Atlassian's products use this label for PBKDF2 with fixed costs.
		p.Params = Params{Scheme: PBKDF2SHA1, Time: 10_000}
		p.Salt, p.digest = p.cut(decode(body), 16)
		p.requireDigestSize(32)
	case "PBKDF2_SHA256":
		p.directory389(decode(body))
	default:
		family, hashName, _ := strings.Cut(name, "-")
		switch {
		case CostsAssumed(text):
			p.springPBKDF2(p.hex(body))
		case family == "PBKDF2":
			scheme := p.pbkdf2Scheme(strings.TrimPrefix(hashName, "HMAC-"))
			p.labelledPBKDF2(scheme, body)
		default:
			p.refuse(text)
		}
	}
}

// saltedSHA parses a decoded LDAP salted SHA hash, which is the digest followed by the salt.
func (p *parser) saltedSHA(scheme Scheme, raw []byte) {
	p.Scheme = scheme
	p.digest, p.Salt = p.cut(raw, scheme.hash().Size())
}

// labelledPBKDF2 parses the text that follows a label such as {PBKDF2} or {PBKDF2-SHA256}. Dovecot, OpenDJ
// and OpenLDAP all use these labels, each with a different layout.
func (p *parser) labelledPBKDF2(scheme Scheme, body string) {
	fields := strings.Split(body, "$")
	iterations, rest, hasColon := strings.Cut(body, ":")
	switch {
	case strings.HasPrefix(body, "$1$"): // Dovecot writes $1$salt$iterations$digest.
		if p.hasFields(fields, 5) {
			p.Scheme = scheme
			p.Salt = []byte(fields[2])
			p.Time = p.number(fields[3], 10)
			p.digest = p.hex(fields[4])
		}
	case hasColon: // OpenDJ writes the iterations, a colon, and the base64 of the digest and salt.
		p.Scheme = scheme
		p.Time = p.number(iterations, 10)
		p.digest, p.Salt = p.cut(p.paddedBase64(rest), scheme.hash().Size())
	default: // OpenLDAP writes iterations$salt$digest.
		p.modularPBKDF2(scheme, fields)
	}
	p.requireDigestSize(scheme.hash().Size())
}

// springPBKDF2 parses a decoded Spring Security PBKDF2 hash, which is the salt followed by a 32-byte
// digest. The hash does not state its costs, so springPBKDF2 assumes Spring's default costs. The defaults
// changed in version 5.8, and the salt's length shows which defaults apply.
func (p *parser) springPBKDF2(raw []byte) {
	saltSize := len(raw) - 32
	switch saltSize {
	case 8: // These were the defaults before Spring Security 5.8.
		p.Params = Params{Scheme: PBKDF2SHA1, Time: 185_000}
	case 16:
		p.Params = Params{Scheme: PBKDF2SHA256, Time: 310_000}
	default:
		p.fail("Spring's PBKDF2 has 80 or 96 hex digits with its default settings, and no others can be read from it")
		return
	}
	p.Salt, p.digest = p.cut(raw, saltSize)
}

var spring = regexp.MustCompile(`^\{pbkdf2(@[\w.]+)?\}[^$:]*$`)

// CostsAssumed reports whether encoded is a Spring Security PBKDF2 hash. That format does not state its
// costs, so [Parse] has to assume Spring's defaults.
func CostsAssumed(encoded string) bool { return spring.MatchString(encoded) }

// directory389 parses a decoded PBKDF2 hash from 389 Directory Server: 4 bytes of iteration count, 64
// bytes of salt and 256 bytes of digest. Only the first 32 bytes of the digest are kept. They are enough
// to verify a password, and take an eighth of the work to compute.
func (p *parser) directory389(raw []byte) {
	header, rest := p.cut(raw, 4+64)
	p.Params = Params{Scheme: PBKDF2SHA256, Time: binary.BigEndian.Uint32(header), Salt: header[4:]}
	p.digest, _ = p.cut(rest, 32)
}
