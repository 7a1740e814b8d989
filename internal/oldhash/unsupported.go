package oldhash

import (
	"encoding/base64"
	"errors"
	"regexp"
	"strings"
)

// Locked reports whether a hash is marked as disabled by a leading ! or *, as /etc/shadow, Django and LDAP
// tools do. Locked also finds the mark after labels such as {CRYPT}, and inside a base64-encoded LDAP
// hash. MySQL's hashes always begin with *, and do not count as locked.
func Locked(hash string) bool {
	if raw, err := base64.StdEncoding.DecodeString(hash); err == nil && label.Match(raw) {
		hash = string(raw)
	}
	for label.MatchString(hash) {
		hash = hash[len(label.FindString(hash)):]
	}
	return strings.HasPrefix(hash, "!") || strings.HasPrefix(hash, "*") && !mysql.MatchString(hash)
}

var errLocked = errors.New("the hash begins with ! or *, which marks a password that is locked")

var mysql = regexp.MustCompile(`^\*[[:xdigit:]]{40}$`)

// unsupportedFormats lists hash formats that are recognised but cannot be imported, so that the error
// message can name the format. The first matching pattern is used.
var unsupportedFormats = []struct {
	pattern *regexp.Regexp
	name    string
}{
	{regexp.MustCompile(`^\$1\$|^\$md5-crypt\$|^(?i)\{MD5-CRYPT\}|^\{MD5\}\$1\$`), "md5-crypt"},
	{regexp.MustCompile(`^\$apr1\$`), "Apache's MD5 (apr1)"},
	{regexp.MustCompile(`^\$g?y\$`), "yescrypt"},
	{regexp.MustCompile(`^\$2x?\$`), "a faulty early bcrypt ($2$ or $2x$)"},
	{regexp.MustCompile(`^\$bcrypt-sha256\$`), "passlib's bcrypt-sha256"},
	{regexp.MustCompile(`^\$argon2d\$`), "Argon2d"},
	{regexp.MustCompile(`^U?\$S\$|^U\$[PH]\$`), "Drupal 7's hash"},
	{regexp.MustCompile(`^\$firescrypt\$`), "Firebase's scrypt"},
	{regexp.MustCompile(`^\$sha1\$\d+\$`), "sha1-crypt"},
	{regexp.MustCompile(`^\$3\$|^\$NT\$|^(?i)\{(NT|NTLM|MD4)\}`), "MD4 or an NT hash"},
	{regexp.MustCompile(`^\$?(unsalted_)?md5[$,]|^(?i)\{(S|PLAIN-|LDAP-|CRAM-|DIGEST-)?MD5\b`), "a kind of MD5"},
	{regexp.MustCompile(`^\$?(unsalted_)?sha1\$|^\{SHA-1\}`), "SHA-1 in another form than LDAP's {SSHA}"},
	{regexp.MustCompile(`^\$?sha\d{3}\$|^\{(sha256|SHA-256)\}`), "SHA-2 in another form than LDAP's {SSHA256}"},
	{regexp.MustCompile(`^(?i)\{SHA1?[.}]`), "unsalted SHA-1"},
	{regexp.MustCompile(`^(?i)\{SHA\d{3}[.}]`), "unsalted SHA-2"},
	{regexp.MustCompile(`^\$hmac-`), "an HMAC"},
	{regexp.MustCompile(`^(?i)[{$]?SCRAM\b`), "a SCRAM verifier"},
	{regexp.MustCompile(`^(?i)\{(noop|plain|clear|cleartext)[.}]|^\$plaintext\$|^plain\$`), "a password in plain text"},
	{regexp.MustCompile(`^(?i)\{(SASL|KERBEROS)\}`), "a pointer to another server (SASL or Kerberos)"},
	{mysql, "MySQL's double SHA-1"},
	{regexp.MustCompile(`^[[:xdigit:]]{32}(:.*)?$`), "32 hex digits, probably MD5,"},
	{regexp.MustCompile(`^[[:xdigit:]]{40}(:.*)?$`), "40 hex digits, probably SHA-1,"},
	{regexp.MustCompile(`^[[:xdigit:]]{64}(:.*)?$`), "64 hex digits, probably SHA-256,"},
	{regexp.MustCompile(`^[[:xdigit:]]{100}$`), "100 hex digits, probably Gitea's (docs/import.md has a recipe),"},
	{regexp.MustCompile(`^[[:xdigit:]]{128}(:.*)?$`), "128 hex digits, probably SHA-512,"},
	{regexp.MustCompile(`^[./0-9A-Za-z]{13}$|^_[./0-9A-Za-z]{19}$|^crypt\$|^(?i)\{DES-CRYPT\}`), "DES crypt, by its shape,"},
}

// refuse records that text is an unsupported hash, and names its format if the format is recognised. The
// error never quotes text, because text may be a plain password.
func (p *parser) refuse(text string) {
	for _, format := range unsupportedFormats {
		if format.pattern.MatchString(text) {
			p.err = errors.New("unsupported hash: " + format.name + " cannot be imported")
			return
		}
	}
	p.err = errors.New("unsupported hash: it must be bcrypt, Argon2, PBKDF2, scrypt, SHA-crypt, " +
		"WordPress's or LDAP's salted SHA, in a spelling from docs/import.md")
}
