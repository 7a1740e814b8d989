package bench

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// BenchmarkUnknownUser compares real names with unknown ones that have the same
// factor, where every start sends a code and every password is wrong.
func BenchmarkUnknownUser(b *testing.B) {
	s := newSite(b, harness.Env{"MFCHF_OOBA_RESEND_AFTER": "0s", "MFCHF_LIMITS_SENDS_PER_CODE": "0", "MFCHF_LIMITS_SENDS_PER_DESTINATION": "0"})
	first, people := s.serve(b), map[sandbox.Kind][]*client.Person{}
	for i := range 8 {
		for _, kind := range sandbox.Factors() {
			people[kind] = append(people[kind], s.Register(b, first.Client, fmt.Sprint(kind, "-", i), kind))
		}
	}
	// Decoys follow the mix of accounts, which a start takes. Until then they may change.
	testenv.Check(b, first.Stop(os.Interrupt))
	c := s.serve(b).Client
	decoys := map[string][]string{}
	for i := range 200 {
		name := fmt.Sprint("nobody", i)
		factor := ok(b)(c.Post(b.Context(), "/login/start", client.Request{Username: name})).Factor
		decoys[factor] = append(decoys[factor], name)
	}
	for _, kind := range sandbox.Factors() {
		b.Run(string(kind), func(b *testing.B) {
			var starts, finishes [2]samples
			for i, p := range people[kind] {
				p.Client = c
				r := client.Request{Password: "a wrong guess", Code: testenv.Must(p.Code(b.Context()))}
				for n := range 2 * 5 { // the failures that are free
					r.Username = []string{p.Username, decoys[p.Factor.Type][i]}[n%2]
					for range 5 {
						starts[n%2].time(func() { ok(b)(c.Post(b.Context(), "/login/start", r)) })
					}
					finishes[n%2].time(func() { harness.Wrong(b)(c.Post(b.Context(), "/login/finish", r)) })
				}
			}
			report(b, map[string]float64{
				"start-real-ms": starts[0].median(), "start-unknown-ms": starts[1].median(),
				"finish-real-ms": finishes[0].median(), "finish-unknown-ms": finishes[1].median(),
			})
		})
	}
}

// BenchmarkBursts times 50 cheap requests at once, for a real name and for an unknown one
// with the same factor. A floor under each answer would not hide a queue behind them.
func BenchmarkBursts(b *testing.B) {
	s := newSite(b, nil)
	c := s.serve(b).Client
	decoys := map[string]string{}
	for i := 0; len(decoys) < 4; i++ {
		name := fmt.Sprint("nobody", i)
		decoys[ok(b)(c.Post(b.Context(), "/login/start", client.Request{Username: name})).Factor] = name
	}
	for _, kind := range sandbox.Factors() {
		p := s.Register(b, c, string(kind), kind)
		b.Run(string(kind), func(b *testing.B) {
			metrics := map[string]float64{}
			for name, call := range map[string]struct {
				path string
				client.Request
			}{
				"tokens":         {"/login/finish", client.Request{Password: "a guess", DeviceToken: "junk"}},
				"recovery-codes": {"/recover/password", client.Request{Code: "123456", NewPassword: "a new password", RecoveryCode: strings.Repeat("JUNK", 8)}},
				"starts":         {"/login/start", client.Request{}},
			} {
				var bursts [2]samples
				for n := range 2 * 151 {
					call.Username = []string{p.Username, decoys[p.Factor.Type]}[n%2]
					bursts[n%2].time(func() {
						spread(50, 50, func(int) {
							if a, err := c.Post(b.Context(), call.path, call.Request); a.Status != 200 && a.Status != 401 {
								b.Error(err)
							}
						})
					})
				}
				metrics[name+"-real÷unknown"], metrics[name+"-ms"] = bursts[0].median()/bursts[1].median(), bursts[0].median()
			}
			report(b, metrics)
		})
	}
}

// BenchmarkMissingMethod compares an account that has a method with one that lacks it.
func BenchmarkMissingMethod(b *testing.B) {
	s := newService(b, harness.Env{"MFCHF_ARGON2_WORKERS": "1"})
	for _, kind := range []sandbox.Kind{sandbox.TOTP, sandbox.YubiKey, sandbox.Email} {
		b.Run(string(kind), func(b *testing.B) {
			names := [2]string{"has-" + string(kind), "lacks-" + string(kind)}
			s.extend(b, s.User(b, names[0], sandbox.HOTP), kind)
			s.User(b, names[1], sandbox.HOTP)
			var starts, finishes [2]samples
			for n := range 2 * 31 {
				s.Clock.Sleep(time.Hour)
				r := client.Request{Username: names[n%2], Method: string(kind), Password: "a wrong guess", Code: "123456"}
				for range 5 { // a start ends on a tick of the timer, so a few samples make a coarse median
					starts[n%2].time(func() { ok(b)(s.Client.Post(b.Context(), "/login/start", r)) })
				}
				finishes[n%2].time(func() { harness.Wrong(b)(s.Client.Post(b.Context(), "/login/finish", r)) })
			}
			report(b, map[string]float64{"start-has÷lacks": starts[0].median() / starts[1].median(), "finish-has÷lacks": finishes[0].median() / finishes[1].median()})
		})
	}
}

// BenchmarkStartThatSends compares a start for an account that has e-mail and the largest kind
// of record, under the key at rest, with one for an unknown name. Each start is due to send.
func BenchmarkStartThatSends(b *testing.B) {
	s := newService(b, harness.Env{"MFCHF_SECRET_KEY_FILES": harness.SecretKey(b)})
	s.extend(b, s.User(b, "real", sandbox.TOTP), sandbox.Email)
	var starts [2]samples
	for n := range 2 * 101 {
		s.Clock.Sleep(time.Hour)
		r := client.Request{Username: []string{"real", "unknown"}[n%2], Method: "email"}
		starts[n%2].time(func() { ok(b)(s.Client.Post(b.Context(), "/login/start", r)) })
		s.Delivered(b)
	}
	report(b, map[string]float64{"real-ms": starts[0].median(), "unknown-ms": starts[1].median()})
}
