package bench

import (
	"fmt"
	"os"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/client"
	"example.com/mfchf-gateway/internal/rig"
	"example.com/mfchf-gateway/internal/sandbox"
	"example.com/mfchf-gateway/internal/testenv"
)

// timeLogin times /login/finish, with a code that is ready. A TOTP code is the
// current step's or the next, of which only the current costs one hash.
func (s *samples) timeLogin(b *testing.B, p *client.Person) {
	r := client.Request{Username: p.Username, Password: p.Password}
	if p.Factor.Type == "totp6" {
		r.Code = currentTOTP(p)
	} else {
		r.Code = testenv.Must(p.Code(b.Context()))
	}
	time.Sleep(5 * time.Millisecond) // for the outbox to finish
	s.time(func() { ok(b)(p.Client.Post(b.Context(), "/login/finish", r)) })
}

// currentTOTP waits for a step that is unused and not about to end.
func currentTOTP(p *client.Person) string {
	step := max(int64(p.Token.Counter), (time.Now().Unix()+1)/30)
	time.Sleep(time.Until(time.Unix(30*step, 0)))
	return p.Token.At(time.Now())
}

func BenchmarkLogin(b *testing.B) {
	s := newSite(b, nil)
	c := s.serve(b).Client
	for _, kind := range sandbox.Kinds() {
		b.Run(string(kind), func(b *testing.B) {
			var hashes, logins samples
			for _, p := range s.people(b, c, 61, kind) {
				logins.timeLogin(b, p)
				time.Sleep(5 * time.Millisecond)
				hashes.time(func() { bareHash(defaultCost) })
			}
			report(b, map[string]float64{"login-ms": logins.median(), "hash-ms": hashes.median(), "login÷hash": logins.median() / hashes.median()})
		})
	}
}

func BenchmarkAllCores(b *testing.B) {
	s := newSite(b, nil)
	people, each := s.people(b, s.serve(b).Client, 4*cores, sandbox.HOTP), 8
	n := float64(len(people) * each)
	var hashes, logins samples
	for range 7 {
		hashes.time(func() { spread(cores, len(people)*each, func(int) { bareHash(defaultCost) }) })
		logins.time(func() {
			spread(len(people), len(people), func(i int) {
				for range each {
					testenv.Must(people[i].LogIn(b.Context()))
				}
			})
		})
	}
	report(b, map[string]float64{"logins/s": 1000 * n / logins.median(), "hashes/s": 1000 * n / hashes.median(), "logins÷hashes": hashes.median() / logins.median()})
}

func BenchmarkMillionAccounts(b *testing.B) {
	const genuine = 61
	var people [2][]*client.Person
	for i, accounts := range []int{1000, 1_000_000} {
		s := newSite(b, nil)
		server := s.serve(b)
		people[i] = s.people(b, server.Client, genuine, sandbox.HOTP)
		_ = server.Stop(os.Kill)
		// The others have random names and ids, and copies of one record.
		testenv.Must(testenv.SQL(b, s.SQLite()).Exec(fmt.Sprintf(`PRAGMA cache_size = -500000;
			WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
			INSERT INTO accounts SELECT lower(hex(randomblob(18))), lower(hex(randomblob(8))), 'active', 'hotp6', true, 1, 0, NULL FROM n;
			INSERT INTO record_pages SELECT id, 0, (SELECT data FROM record_pages LIMIT 1) FROM accounts WHERE imported`, accounts-genuine)))
		server = s.serve(b)
		for _, p := range people[i] {
			p.Client = server.Client
		}
	}
	var few, many samples
	for i := range genuine {
		few.timeLogin(b, people[0][i])
		many.timeLogin(b, people[1][i])
	}
	report(b, map[string]float64{"thousand-ms": few.median(), "million-ms": many.median(), "million÷thousand": many.median() / few.median()})
}

// BenchmarkTOTPWrites counts what the process writes for a login up to 20 hours
// after the last, and then for copying that from SQLite's log to the database.
func BenchmarkTOTPWrites(b *testing.B) {
	s := rig.Start(b, rig.Env{"MFCHF_TOTP_DENSE_DAYS": "30", "MFCHF_TOTP_ANCHOR_DAYS": "365", "MFCHF_LIMITS_PER_ADDRESS_PER_MINUTE": "1000000"})
	for i := range 500 {
		s.User(b, fmt.Sprint("other", i), sandbox.HOTP)
	}
	p := s.User(b, "ada", sandbox.TOTP)
	written := func() float64 { return proc(b, os.Getpid(), "io", "wchar") / 1000 }
	var login, total float64
	for hours := range time.Duration(21) {
		s.Clock.Sleep(hours*time.Hour + time.Minute)
		testenv.Check(b, s.Accounts.Sweep(b.Context()))
		before := written()
		ok(b)(p.LogIn(b.Context()))
		login = max(login, written()-before)
		testenv.Check(b, s.Accounts.Sweep(b.Context()))
		total = max(total, written()-before)
	}
	report(b, map[string]float64{"most-KB": login, "most-with-checkpoint-KB": total})
}

// BenchmarkUnknownUser compares real names with unknown ones that have the same
// factor, where every start sends a code and every password is wrong.
func BenchmarkUnknownUser(b *testing.B) {
	s := newSite(b, rig.Env{"MFCHF_OOBA_RESEND_AFTER": "0s", "MFCHF_LIMITS_SENDS_PER_CODE": "0", "MFCHF_LIMITS_SENDS_PER_DESTINATION": "0"})
	c := s.serve(b).Client
	decoys := map[string][]string{}
	for i := range 100 {
		name := fmt.Sprint("nobody", i)
		factor := ok(b)(c.Post(b.Context(), "/login/start", client.Request{Username: name})).Factor
		decoys[factor] = append(decoys[factor], name)
	}
	for _, kind := range sandbox.Factors() {
		b.Run(string(kind), func(b *testing.B) {
			var starts, finishes [2]samples
			for i, p := range s.people(b, c, 8, kind) {
				r := client.Request{Password: "a wrong guess", Code: testenv.Must(p.Code(b.Context()))}
				for n := range 2 * 5 { // the failures that are free
					r.Username = []string{p.Username, decoys[p.Factor.Type][i]}[n%2]
					for range 5 {
						starts[n%2].time(func() { ok(b)(c.Post(b.Context(), "/login/start", r)) })
					}
					finishes[n%2].time(func() { rig.Wrong(b)(c.Post(b.Context(), "/login/finish", r)) })
				}
			}
			report(b, map[string]float64{
				"start-real-ms": starts[0].median(), "start-unknown-ms": starts[1].median(),
				"finish-real-ms": finishes[0].median(), "finish-unknown-ms": finishes[1].median(),
			})
		})
	}
}
