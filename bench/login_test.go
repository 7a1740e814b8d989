package bench

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"fmt"
	"os"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/testutil"
)

// A service is the login service running in the benchmark's process, so that logins and plain hashes use
// the same memory. This matters because, on a virtual machine, one 64 MiB block can be a quarter slower
// than another.
type service struct{ *harness.Service }

func newService(b *testing.B, env harness.Env) service {
	testenv.Slow(b, "it waits for the real clock")
	defaults := harness.Env{
		"MFCHF_ARGON2_MEMORY_KIB": "65536",
		"MFCHF_ARGON2_PASSES":     "3",
		"MFCHF_TOTP_DENSE_DAYS":   "30",
		"MFCHF_TOTP_ANCHOR_DAYS":  "365",
	}
	s := harness.Start(b, defaults.With(limits()).With(env))
	s.Client = harness.Plain(b, s.Client.URL)
	return service{s}
}

func (s service) people(b *testing.B, n int, kind sandbox.Kind) []*client.Person {
	return register(b, s.World, s.Client, n, kind)
}

// hash computes one Argon2 hash in the service's own pool of hash workers, with no HTTP or database work.
func (s service) hash(b *testing.B) {
	_ = s.Hasher.Reject(b.Context(), mfchf.TypeHSHA1, "a password", mfchf.Witness{})
}

// loginTimes holds the times of logins, and of plain hashes that were measured next to each login. hashes
// includes the time that a worker spends wiping its memory after a hash, and unwiped does not.
type loginTimes struct{ logins, hashes, unwiped samples }

// logIn advances the clock by a day, and then times /login/finish and a plain hash for each person.
func (s service) logIn(b *testing.B, people []*client.Person, times *loginTimes) {
	// The pause lets the service finish its background work: sending queued mail, and wiping the last hash's memory.
	const pause = 5 * time.Millisecond
	s.Clock.Sleep(24 * time.Hour)
	for _, p := range people {
		r := testenv.Must(p.Credentials(b.Context(), client.Request{}))
		if p.Factor.Type == "totp6" {
			// Use the TOTP code for the current 30 seconds, because the previous or next code costs the service a
			// second hash.
			r.Code = p.Token.At(s.Clock.Now())
		}
		time.Sleep(pause)
		times.logins.time(func() { ok(b)(p.Client.Post(b.Context(), "/login/finish", r)) })
		time.Sleep(pause)
		times.unwiped.time(func() { s.hash(b) })
		// The service has one hash worker, which wipes its memory after each hash. This hash has to wait for the
		// previous hash's wipe, so its time includes one wipe.
		times.hashes.time(func() { s.hash(b) })
	}
}

func (s service) reportLogins(b *testing.B, people []*client.Person) {
	var times loginTimes
	s.logIn(b, people, &times)
	times.report(b)
}

func (r loginTimes) ratio() float64 { return r.logins.median() / r.hashes.median() }

func (r loginTimes) report(b *testing.B) {
	report(b, map[string]float64{
		"login-ms": r.logins.median(), "hash-ms": r.hashes.median(), "login÷hash": r.ratio(),
		"added-ms": r.logins.beyond(r.hashes).median(), "added-to-unwiped-ms": r.logins.beyond(r.unwiped).median(),
	})
}

func BenchmarkLogin(b *testing.B) {
	s := newService(b, harness.Env{"MFCHF_ARGON2_WORKERS": "1", "MFCHF_PUBLIC_URL": harness.AtLocalhost})
	for _, kind := range append(sandbox.Kinds(), sandbox.Passkey) {
		b.Run(string(kind), func(b *testing.B) { s.reportLogins(b, s.people(b, 101, kind)) })
	}
}

// BenchmarkSignedMail times logins by S/MIME e-mail when mail signing is on. Each login then prepares and signs 16
// messages with codes for later logins.
func BenchmarkSignedMail(b *testing.B) {
	for name, key := range map[string]crypto.Signer{
		"RSA-2048": nil,
		"P-256":    testenv.Must(ecdsa.GenerateKey(elliptic.P256(), nil)),
	} {
		b.Run(name, func(b *testing.B) {
			signer := testutil.NewCA().Mailbox("login@example.com", key)
			s := newService(b, harness.Env{
				"MFCHF_ARGON2_WORKERS":              "1",
				"MFCHF_SMIME_SIGN_CERTIFICATE_FILE": testenv.File(b, "sign.crt", signer.CertificatePEM()),
				"MFCHF_SMIME_SIGN_KEY_FILE":         testenv.File(b, "sign.key", signer.KeyPEM()),
			})
			s.reportLogins(b, s.people(b, 101, sandbox.SMIME))
		})
	}
}

// BenchmarkSeveralFactors times HOTP logins to accounts with several factors, with database encryption turned on.
// Each login also renews the stored data of the account's other factors.
func BenchmarkSeveralFactors(b *testing.B) {
	for name, kinds := range map[string][]sandbox.Kind{
		"three":     {sandbox.YubiKey, sandbox.Email},
		"with-totp": {sandbox.YubiKey, sandbox.Email, sandbox.TOTP},
	} {
		b.Run(name, func(b *testing.B) {
			s := newService(b, harness.Env{"MFCHF_ARGON2_WORKERS": "1", "MFCHF_SECRET_KEY_FILES": harness.SecretKey(b)})
			people := s.people(b, 15, sandbox.HOTP)
			for _, p := range people {
				s.extend(b, p, kinds...)
			}
			var times loginTimes
			for range 7 {
				s.logIn(b, people, &times)
			}
			times.report(b)
		})
	}
}

func (s service) extend(b *testing.B, p *client.Person, kinds ...sandbox.Kind) {
	for _, kind := range kinds {
		testenv.Must(p.Add(b.Context(), s.Device(kind), string(kind)))
	}
}

func BenchmarkAllCores(b *testing.B) {
	s := newService(b, nil)
	people := s.people(b, 4*cores, sandbox.HOTP)
	each := 8
	n := float64(len(people) * each)
	var hashes, logins samples
	for range 7 {
		hashes.time(func() { spread(cores, len(people)*each, func(int) { s.hash(b) }) })
		logins.time(func() {
			spread(len(people), len(people), func(i int) {
				for range each {
					testenv.Must(people[i].LogIn(b.Context()))
				}
			})
		})
	}
	report(b, map[string]float64{
		"logins/s":      1000 * n / logins.median(),
		"hashes/s":      1000 * n / hashes.median(),
		"logins÷hashes": hashes.median() / logins.median(),
	})
}

// BenchmarkMillionAccounts compares login times with a thousand accounts and with a million. The two sizes
// cannot be measured alternately, so each time is divided by the time of a plain hash, to cancel out
// machine noise.
func BenchmarkMillionAccounts(b *testing.B) {
	s := newService(b, harness.Env{"MFCHF_ARGON2_WORKERS": "1"})
	people := s.people(b, 101, sandbox.HOTP)
	db := testenv.SQL(b, s.SQLite())
	loginAmong := func(accounts int) float64 {
		// The filler accounts have random names and ids, and all have a copy of the same stored credentials.
		for have := s.Rows(b, "accounts"); have < accounts; have += 50_000 {
			testenv.Must(db.Exec(fmt.Sprintf(`PRAGMA cache_size = -500000;
				WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
				INSERT INTO accounts (id, username, status, methods, imported, version, created_at) SELECT lower(hex(randomblob(18))), lower(hex(randomblob(8))), 'active', 'hotp6', true, 0, 0 FROM n;
				INSERT INTO record_pages (account_id, page, data) SELECT id, 0, (SELECT data FROM record_pages LIMIT 1) FROM accounts WHERE version = 0;
				UPDATE accounts SET version = 1 WHERE version = 0`, min(accounts-have, 50_000))))
		}
		testenv.Check(b, s.Accounts.Sweep(b.Context()))
		var times loginTimes
		s.logIn(b, people, &times)
		return times.ratio()
	}
	few := loginAmong(1000)
	many := loginAmong(1_000_000)
	report(b, map[string]float64{
		"accounts":         float64(s.Rows(b, "accounts")),
		"thousand÷hash":    few,
		"million÷hash":     many,
		"million÷thousand": many / few,
	})
}

// BenchmarkTOTPWrites measures the most bytes that the process writes for a login to an account with four
// factors, up to 20 hours after the previous login. The second figure adds the checkpoint that copies the
// data from SQLite's write-ahead log to the database file.
func BenchmarkTOTPWrites(b *testing.B) {
	s := newService(b, cheapest().With(harness.Env{"MFCHF_SECRET_KEY_FILES": harness.SecretKey(b)}))
	s.people(b, 500, sandbox.HOTP)
	p := s.User(b, "ada", sandbox.TOTP)
	s.extend(b, p, sandbox.HOTP, sandbox.YubiKey, sandbox.Email)
	written := func() float64 { return proc(b, os.Getpid(), "io", "wchar") / 1000 }
	var login, total float64
	for hours := range 21 {
		s.Clock.Sleep(time.Duration(hours)*time.Hour + time.Minute)
		testenv.Check(b, s.Accounts.Sweep(b.Context()))
		before := written()
		ok(b)(p.LogIn(b.Context()))
		login = max(login, written()-before)
		testenv.Check(b, s.Accounts.Sweep(b.Context()))
		total = max(total, written()-before)
	}
	report(b, map[string]float64{"most-KB": login, "most-with-checkpoint-KB": total})
}
