package e2e

import (
	"bytes"
	"crypto/rand"
	"encoding/base32"
	"encoding/base64"
	"encoding/csv"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// oldHashers returns functions that hash a password with independent programs, keyed by the hash scheme.
func oldHashers(t *testing.T) map[string]func(password string) []byte {
	python := func(expression string) func(string) []byte {
		return func(password string) []byte {
			return testenv.Python(t, "hashlib", []byte(password),
				"import base64, hashlib, sys\npw, salt = sys.stdin.buffer.read(), sys.argv[1]\nb64 = lambda b: base64.b64encode(b).decode()\nprint("+expression+")", rand.Text())
		}
	}
	argon2 := func(variant string) func(string) []byte {
		return func(password string) []byte {
			return testenv.Run(t, []byte(password), "argon2", rand.Text(), variant, "-m", "6", "-p", "2", "-e")
		}
	}
	return map[string]func(string) []byte{
		"bcrypt":   func(password string) []byte { return testenv.Run(t, []byte(password), "htpasswd", "-niBC4", "")[1:] },
		"argon2id": argon2("-id"),
		"argon2i":  argon2("-i"),
		"pbkdf2":   python(`f"pbkdf2_sha256$1000${salt}${b64(hashlib.pbkdf2_hmac('sha256', pw, salt.encode(), 1000))}"`),
		"scrypt":   python(`f"scrypt$64${salt}$8$1${b64(hashlib.scrypt(pw, salt=salt.encode(), n=64, r=8, p=1))}"`),
	}
}

// oldDigest returns the digest part of a password hash. For bcrypt, the result also holds the digest's decoded bytes.
func oldDigest(hash string) []string {
	if !strings.HasPrefix(hash, "$2") {
		return []string{hash[strings.LastIndex(hash, "$")+1:]}
	}
	alphabet := base64.NewEncoding("./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789").WithPadding(base64.NoPadding)
	return []string{hash[29:], string(testenv.Must(alphabet.DecodeString(hash[29:])))}
}

func TestImportedAccountsKeepTheirPasswordsAndFactors(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, nil)
	rows := [][]string{{
		"username", "password_hash", "totp_secret", "hotp_secret", "hotp_counter", "hmac_key", "email",
		"certificate", "phone", "carrier",
	}}
	var people []*client.Person
	for name, hasher := range oldHashers(t) {
		for _, kind := range sandbox.Kinds() {
			p := s.Person(s.Client, name+"-"+string(kind), kind)
			// The password is shorter than a new password may be, and is not in Unicode normal form NFC.
			p.Password = "ko\u0308" + rand.Text()[:4]
			p.Token.Key = testenv.Must(base32.StdEncoding.DecodeString((rand.Text() + rand.Text())[:32]))
			p.Token.Counter = 1000
			hash := string(bytes.TrimSpace(hasher(p.Password)))
			secret := base32.StdEncoding.EncodeToString(p.Token.Key)
			only := func(k sandbox.Kind, value string) string { return map[sandbox.Kind]string{k: value}[kind] }
			rows = append(rows, []string{
				p.Username, hash, only(sandbox.TOTP, secret), only(sandbox.HOTP, secret), "1000",
				only(sandbox.YubiKey, hex.EncodeToString(p.Token.Key)),
				p.Factor.Email, p.Factor.Certificate, p.Factor.Phone, p.Factor.Carrier,
			})
			people = append(people, p)
			for _, value := range append(oldDigest(hash), secret) {
				s.Secrets.Add("a secret of "+p.Username, value)
			}
		}
	}
	var file bytes.Buffer
	testenv.Check(t, csv.NewWriter(&file).WriteAll(rows))
	if found := s.Secrets.In(file.Bytes()); len(found) < len(people) {
		t.Fatalf("the search finds only %d secrets in the file itself", len(found))
	}

	command := binary.Command(s.World, harness.Cheap(), "import", "-")
	command.Stdin = &file
	out, err := command.CombinedOutput()
	testenv.Contains(t, string(out), fmt.Sprintf("Imported %d,", len(people)))
	if err != nil || s.Mail.Connections()+s.Rows(t, "outbox") > 0 {
		t.Fatalf("it ended with %v, or sent mail", err)
	}
	s.Secrets.WantNone(t, s.World, string(out))

	s.Clock.Sleep(time.Hour)
	for _, p := range people {
		code := testenv.Must(p.Code(t.Context()))
		wrong(t)(p.Post(t.Context(), "/login/finish", request{
			Username: p.Username, Password: p.Password + "x", Code: code,
		}))
		first := ok(t)(p.Post(t.Context(), "/login/finish", request{
			Username: p.Username, Password: p.Password, Code: code,
		}))
		if second := ok(t)(p.LogIn(t.Context())); first.RecoveryCode == "" || second.RecoveryCode != "" {
			t.Errorf("%s got %s and then %s", p.Username, first.Body, second.Body)
		}
		ok(t)(p.Prove(t.Context(), "/recover/password", request{
			RecoveryCode: p.RecoveryCode, NewPassword: "a recovered password",
		}))
	}
	s.Secrets.WantNone(t, s.World)
}
