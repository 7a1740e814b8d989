package oldhash

import (
	"bytes"
	"strings"
	"testing"

	xbcrypt "golang.org/x/crypto/bcrypt"

	"example.com/mfchf-gateway/internal/test/testenv"
)

func verifies(t *testing.T, encoded, password string) bool {
	t.Helper()
	params, want, err := Parse(encoded)
	if err != nil {
		t.Fatalf("%s: %v", encoded, err)
	}
	return bytes.Equal(testenv.Must(params.Digest([]byte(password))), want)
}

// checkHashes checks that output holds count hashes, separated by white space, and that each hash accepts
// the test password and rejects a wrong one.
func checkHashes(t *testing.T, output []byte, count int) {
	t.Helper()
	hashes := strings.Fields(string(output))
	if len(hashes) != count {
		t.Fatalf("got %d hashes, want %d: %s", len(hashes), count, output)
	}
	for _, encoded := range hashes {
		if !verifies(t, encoded, password) || verifies(t, encoded, "x"+password) {
			t.Errorf("%s does not tell the right password from a wrong one", encoded)
		}
	}
}

const password = "grüße aus köln"

func TestHashesOfDjangoVerify(t *testing.T) {
	checkHashes(t, testenv.Python(t, "django, argon2, bcrypt", []byte(password), `
import sys
from django.conf import settings
settings.configure()
from django.contrib.auth import hashers as h
password = sys.stdin.buffer.read().decode()
for kind in (h.PBKDF2PasswordHasher, h.PBKDF2SHA1PasswordHasher, h.Argon2PasswordHasher,
             h.BCryptPasswordHasher, h.BCryptSHA256PasswordHasher):
    hasher = kind()
    hasher.iterations, hasher.rounds, hasher.memory_cost = 100, 4, 256
    print(hasher.encode(password, hasher.salt()))
`), 5)
}

func TestHashesOfPasslibVerify(t *testing.T) {
	checkHashes(t, testenv.Python(t, "passlib", []byte(password), `
import base64, hashlib, sys
from passlib import hash as h
password = sys.stdin.buffer.read()
for kind in (h.pbkdf2_sha1, h.pbkdf2_sha256, h.pbkdf2_sha512):
    print(kind.using(rounds=100, salt=b"\xfb\xef\xbe" * 4).hash(password))
print(h.scrypt.using(rounds=5, parallelism=2).hash(password))
# The next line builds the scrypt format that Django added in version 4.0.
print("scrypt$32$pepper$8$2$" + base64.b64encode(hashlib.scrypt(password, salt=b"pepper", n=32, r=8, p=2, dklen=64)).decode())
`), 5)
}

func TestHashesOfTheArgon2CommandVerify(t *testing.T) {
	for _, variant := range []string{"-id", "-i"} {
		hash := testenv.Run(t, []byte(password), "argon2", "somesalt", variant, "-k", "64", "-p", "2", "-l", "24", "-e")
		checkHashes(t, hash, 1)
	}
}

func TestBcryptReadsOnly72Bytes(t *testing.T) {
	long := strings.Repeat("0123456789", 8)
	encoded := string(testenv.Must(xbcrypt.GenerateFromPassword([]byte(long[:72]), xbcrypt.MinCost)))
	for _, prefix := range []string{"$2a$", "$2b$", "$2y$"} {
		hash := prefix + encoded[4:]
		if !verifies(t, hash, long) || !verifies(t, hash, long[:72]) || verifies(t, hash, long[:71]) {
			t.Errorf("%s does not follow the 72-byte rule", prefix)
		}
	}
}

var (
	b64      = strings.Repeat("QUJD", 11)
	dots     = strings.Repeat(".", 86)
	bcrypt53 = strings.Repeat("a", 53)

	// badHashes maps each hash that Parse must refuse to a phrase that the error must contain.
	badHashes = map[string]string{
		"":                                                       "unsupported",
		strings.Repeat("0f", 16):                                 "MD5",
		"$6$salt$" + b64:                                         "cut short",
		"$6$rounds=1000001$QUJD$" + dots[:86]:                    "over the limit",
		"$5$rounds=999$QUJD$" + dots[:43]:                        "under the minimum",
		"$5$" + b64[:17] + "$" + dots[:43]:                       "malformed SHA-crypt",
		"$5$QUJD$" + dots[:42] + "z":                             "not base64",
		"$P$JQUJDQUJD" + dots[:22]:                               "over the limit",
		"$P$BQUJDQUJD" + dots[:20]:                               "cut short",
		"$wp$2y$16$" + bcrypt53:                                  "over the limit",
		"{SSHA}" + b64[:30]:                                      "cut short",
		"{SSHA}" + b64[:24]:                                      "cut short",
		"{SSHA}" + b64[:27] + "=":                                "salt length",
		"{pbkdf2}" + strings.Repeat("0f", 64):                    "default settings",
		"{PBKDF2-SHA256}" + strings.Repeat("0f", 40):             "too few",
		"$pbkdf2-sha256$i=1000,l=64$QUJD$" + b64:                 "cut short",
		"$pbkdf2-sha384$i=1000,l=33$QUJD$" + b64:                 "PBKDF2 must be with",
		"pbkdf2:sha256:5000001$QUJD$" + strings.Repeat("0f", 32): "over the limit",
		"scrypt:32768:8:1$QUJD$" + strings.Repeat("0f", 40):      "cut short",
		"AQAAAAIAAYagAAAAE" + b64[:43]:                           "cut short",
		"AQAAAAL/////AAAAE" + b64 + b64[:23]:                     "over the limit",
		"!$6$QUJD$" + dots[:86]:                                  "locked",
		"{crypt}*":                                               "locked",
		"$1$QUJD$" + dots[:22]:                                   "md5-crypt",
		"{CRYPT}$y$j9T$QUJD$" + dots[:43]:                        "yescrypt",
		"$apr1$QUJD$" + dots[:22]:                                "apr1",
		"$S$D" + b64:                                             "Drupal",
		"{SHA}" + b64[:27] + "=":                                 "unsalted SHA-1",
		"{SMD5}" + b64:                                           "MD5",
		"{noop}QUJD":                                             "plain text",
		"sha1$QUJD$0f":                                           "SHA-1",
		"*" + strings.Repeat("0F", 20):                           "MySQL",
		"{QUJD}QUJD":                                             "unsupported",
		"$2x$10$" + bcrypt53:                                     "unsupported",
		"$argon2d$v=19$m=64,t=1,p=1$QUJD$" + b64:                 "Argon2d",
		"$argon2i$m=64,t=1,p=1$QUJD$" + b64:                      "version 19",
		"$2b$16$" + bcrypt53:                                     "over the limit",
		"$2b$10$" + bcrypt53[1:]:                                 "cut short",
		"$argon2id$v=19$m=262145,t=1,p=1$QUJD$" + b64:            "over the limit",
		"$argon2id$v=19$m=64,t=11,p=1$QUJD$" + b64:               "over the limit",
		"$argon2id$v=19$m=64,t=1,p=0$QUJD$" + b64:                "under the minimum",
		"$argon2id$v=19$m=64,t=1,p=1,keyid=a$QUJD$" + b64:        "exactly m, t, p",
		"pbkdf2_sha256$5000001$salt$" + b64:                      "over the limit",
		"pbkdf2_sha256$1000$salt$" + b64[:32]:                    "cut short",
		"$pbkdf2-sha256$1000$QUJD$QUJD":                          "digest length",
		"$scrypt$ln=19,r=8,p=1$QUJD$" + b64:                      "over the limit",
		"$scrypt$ln=1048576,r=8,p=1$QUJD$" + b64:                 "over the limit",
		"scrypt$1000$salt$8$1$" + b64:                            "power of two",
	}
)

func TestBadHashesNameTheirCause(t *testing.T) {
	for encoded, cause := range badHashes {
		_, _, err := Parse(encoded)
		// The salts and digests in badHashes contain "QUJD", and an error must never quote them.
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "QUJD") {
			t.Errorf("%s: got %v, want %q", encoded, err, cause)
		}
	}
}

// cheap reports whether a hash with these parameters is fast enough to compute while fuzzing.
func cheap(p Params) bool {
	switch p.Scheme {
	case SHA256Crypt, SHA512Crypt:
		return p.Time == minCryptRounds
	case PHPass:
		return p.Time < 10
	}
	return p.Time <= 4 && p.Memory <= 256
}

func FuzzParse(f *testing.F) {
	for encoded := range badHashes {
		f.Add(encoded)
	}
	for _, encoded := range []string{
		"bcrypt_sha256$$2b$04$" + bcrypt53,
		"$wp$2y$04$" + bcrypt53,
		"1|$2y$04$" + bcrypt53,
		"{CRYPT}$5$rounds=1000$salt$" + dots[:43],
		"$H$5saltsalt" + dots[:22],
		"$7$0/..../....salt$" + dots[:43],
		"{scrypt}$20101$QUJD$" + b64,
		"{SSHA256.hex}" + strings.Repeat("0f", 36),
		"{PBKDF2}$1$salt$1$" + strings.Repeat("0f", 20),
		"{PBKDF2-HMAC-SHA256}1:" + b64,
		"{PKCS5S2}" + b64 + b64,
		"{PBKDF2_SHA256}AAAAAQAA" + b64 + b64 + b64,
		"AQAAAAEAAAABAAAAE" + b64 + b64[:23],
		"AA" + b64 + b64[:19] + "A==",
		"e1NTSEF9" + b64,
		"scrypt:2:1:1$salt$" + strings.Repeat("0f", 64),
	} {
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded string) {
		p, want, err := Parse(encoded)
		if err != nil || !cheap(p) {
			return
		}
		if got, err := p.Digest([]byte(password)); err != nil || len(got) != len(want) {
			t.Errorf("%q parsed, but gives %d bytes, not %d: %v", encoded, len(got), len(want), err)
		}
	})
}
