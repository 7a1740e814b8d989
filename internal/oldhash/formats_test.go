package oldhash

import (
	"bytes"
	"encoding/base64"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestHashesOfCryptVerify(t *testing.T) {
	methods := [][]string{{"-msha512crypt"}, {"-msha256crypt"}, {"-msha512crypt", "-R1234"}, {"-mscrypt", "-R6"}}
	for _, args := range methods {
		hash := string(testenv.Run(t, []byte(password), "mkpasswd", append(args, "--stdin")...))
		kratos := strings.NewReplacer("$5$", "$sha256-crypt$", "$6$", "$sha512-crypt$").Replace(hash[:3]) + hash[3:]
		checkHashes(t, []byte(hash+kratos), 2)
	}
}

func TestHashesOfDovecotVerify(t *testing.T) {
	for _, scheme := range []string{
		"SSHA", "SSHA256.HEX", "SSHA512.b64", "PBKDF2", "ARGON2I", "ARGON2ID",
		"CRYPT", "BLF-CRYPT", "SHA256-CRYPT", "SHA512-CRYPT",
	} {
		checkHashes(t, testenv.Run(t, nil, "doveadm", "-O", "pw", "-s", scheme, "-p", password), 1)
	}
}

func TestHashesOfOpenLDAPVerify(t *testing.T) {
	for _, scheme := range []string{"-h{SSHA}", "-h{SSHA256}", "-h{SSHA384}", "-h{SSHA512}", "-h{ARGON2}", "-c$6$%.16s"} {
		module := "pw-sha2"
		if scheme == "-h{ARGON2}" {
			module = "argon2"
		}
		hash := testenv.Run(t, nil, "slappasswd", "-o", "module-load="+module, "-n", scheme, "-s", password)
		asInLDIF := base64.StdEncoding.EncodeToString(hash)
		checkHashes(t, []byte(string(hash)+" "+asInLDIF), 2)
	}
}

// WordPress and Nextcloud make their hashes with PHP's password_hash. This test calls that function in the
// same way, so neither product has to be installed.
func TestHashesOfPHPVerify(t *testing.T) {
	hashes := testenv.Run(t, []byte(password), "php", "-r", `
$password = stream_get_contents(STDIN);
$cheap = ['cost' => 4, 'memory_cost' => 64];
echo '$wp', password_hash(base64_encode(hash_hmac('sha384', $password, 'wp-sha384', true)), PASSWORD_BCRYPT, $cheap), "\n";
foreach ([1 => PASSWORD_BCRYPT, PASSWORD_ARGON2I, PASSWORD_ARGON2ID] as $version => $kind) {
    echo $version, '|', password_hash($password, $kind, $cheap), "\n";
}`)
	checkHashes(t, hashes, 4)
	if !verifies(t, strings.Fields(string(hashes))[0], " "+password+" ") {
		t.Error("WordPress trims a password, and we do not")
	}
}

func TestHashesOfWerkzeugVerify(t *testing.T) {
	checkHashes(t, testenv.Python(t, "werkzeug", []byte(password), `
import sys
from werkzeug.security import generate_password_hash
password = sys.stdin.buffer.read().decode()
for name in ("sha1", "sha256", "sha512"):
    print(generate_password_hash(password, f"pbkdf2:{name}:100"))
`), 3)
}

func TestOtherSystemsHashesFromPasslibVerify(t *testing.T) {
	checkHashes(t, testenv.Python(t, "passlib, bcrypt", []byte(password), `
import sys
from passlib import hash as h
password = sys.stdin.buffer.read()
for kind in (h.phpass.using(rounds=8), h.phpass.using(rounds=7, ident="H"), h.atlassian_pbkdf2_sha1, h.ldap_bcrypt.using(rounds=4),
             *(k.using(rounds=100) for k in (h.ldap_pbkdf2_sha1, h.ldap_pbkdf2_sha256, h.ldap_pbkdf2_sha512))):
    print(kind.hash(password))
`), 7)
}

// The systems named in this script are not packaged for Debian, so the test cannot run them. The script
// computes each digest with Python's hashlib, and encodes it in the layout that the system's source code
// specifies.
func TestFormatsRebuiltWithHashlibVerify(t *testing.T) {
	checkHashes(t, testenv.Python(t, "argon2, bcrypt", []byte(password), `
import argon2, base64, bcrypt, hashlib, os, struct, sys
password, salt = sys.stdin.buffer.read(), os.urandom(16)
b64 = lambda b: base64.b64encode(b).decode()
bare = lambda b: b64(b).rstrip("=")
pbkdf2 = lambda name, rounds, size=32, salt=salt: hashlib.pbkdf2_hmac(name, password, salt, rounds, size)
scrypt = lambda size=32, salt=salt: hashlib.scrypt(password, salt=salt, n=64, r=8, p=2, dklen=size)
# These formats come from Ory Kratos and Auth0.
print(f"$pbkdf2-sha256$i=100,l=32${bare(salt)}${bare(pbkdf2('sha256', 100))}")
print(f"$pbkdf2-sha1$i=100,l=128${bare(salt)}${bare(pbkdf2('sha1', 100, 16))}")
print(f"$pbkdf2-RSA-SHA512$i=100${bare(salt)}${bare(pbkdf2('sha512', 100, 128))}")
print(f"$scrypt$ln=64,r=8,p=2${b64(salt)}${b64(scrypt())}")
print(f"$scrypt$n=64,r=8,p=2${bare(salt)}${bare(scrypt())}")
# Werkzeug writes this format from version 2.3 on.
print("scrypt:64:8:2$text$" + scrypt(64, b"text").hex())
# These formats come from Spring Security.
print("{ldap}{SSHA}" + b64(hashlib.sha1(password + salt).digest() + salt))
print("{bcrypt}" + bcrypt.hashpw(password, bcrypt.gensalt(4, b"2a")).decode())
print("{argon2@SpringSecurity_v5_8}" + argon2.PasswordHasher(1, 64, 1).hash(password))
print(f"{{scrypt}}$60802${b64(salt)}${b64(scrypt())}")
print(f"$s0$60802${b64(salt)}${b64(scrypt())}")
print("{pbkdf2}" + (salt[:8] + pbkdf2("sha1", 185000, salt=salt[:8])).hex())
print("{pbkdf2@SpringSecurity_v5_8}" + (salt + pbkdf2("sha256", 310000)).hex())
# These formats come from ASP.NET Identity, versions 2 and 3.
print(b64(b"\0" + salt + pbkdf2("sha1", 1000)))
for prf, name in enumerate(("sha1", "sha256", "sha512")):
    print(b64(struct.pack(">BIII", 1, prf, 100, 16) + salt + pbkdf2(name, 100)))
# These formats come from 389 Directory Server and OpenDJ.
print("{PBKDF2_SHA256}" + b64(struct.pack(">I", 100) + salt * 4 + pbkdf2("sha256", 100, 256, salt * 4)))
print("{PBKDF2-HMAC-SHA256}100:" + b64(pbkdf2("sha256", 100) + salt))
`), 19)
}

func TestLongPasswordCannotMultiplyTheCostOfCrypt(t *testing.T) {
	for _, p := range []Params{{Scheme: SHA512Crypt, Time: 1000, Size: 64}, {Scheme: PHPass, Time: 7, Size: 16}} {
		p.Salt = []byte("saltsalt")
		for length, wantHashed := range map[int]bool{maxCryptPassword: true, maxCryptPassword + 1: false} {
			long := bytes.Repeat([]byte("x"), length)
			// An overlong password gets a random digest, so two digests are equal only if it was really hashed.
			hashed := bytes.Equal(testenv.Must(p.Digest(long)), testenv.Must(p.Digest(long)))
			if hashed != wantHashed {
				t.Errorf("scheme %d, %d bytes: hashed is %v", p.Scheme, length, hashed)
			}
		}
	}
}

func TestLockIsSeenBehindAnyLabel(t *testing.T) {
	asInLDIF := base64.StdEncoding.EncodeToString([]byte("{CRYPT}!$6$a$b"))
	for _, hash := range []string{"{SSHA}!QUJD", "{ldap}{crypt}*", asInLDIF} {
		if !Locked(hash) {
			t.Errorf("%s is not locked", hash)
		}
	}
}
