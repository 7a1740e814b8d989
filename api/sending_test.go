package api_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/testutil"
)

func mailed() []sandbox.Kind { return []sandbox.Kind{sandbox.SMIME, sandbox.Email, sandbox.SMS} }

// askForCode starts a login for p and waits for the service to send all queued messages. askForCode returns the
// response, and the codes that were delivered.
func askForCode(t *testing.T, s *harness.Service, p *client.Person) (a client.Answer, codes []string) {
	t.Helper()
	a = ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: p.Username}))
	s.Delivered(t)
	for range s.Mail.Unread() {
		codes = append(codes, testenv.Must(p.Inbox(t.Context())))
	}
	return a, codes
}

func awaitLog(t *testing.T, s *harness.Service, text string) {
	t.Helper()
	testenv.Eventually(t, "the log says "+text, func() bool { return strings.Contains(s.Log.String(), text) })
}

func TestCodeIsResentWhileLiveAndThenReplaced(t *testing.T) {
	eachKind(t, mailed(), func(t *testing.T, s *harness.Service, p *client.Person) {
		_, first := askForCode(t, s, p)
		s.Clock.Sleep(10 * time.Second)
		if a, codes := askForCode(t, s, p); len(codes) != 0 || a.ExpiresIn != 590 || a.ResendAfter != 20 {
			t.Errorf("too soon: %s, %v", a.Body, codes)
		}
		s.Clock.Sleep(20 * time.Second)
		if _, again := askForCode(t, s, p); again[0] != first[0] {
			t.Errorf("%v was resent as %v", first, again)
		}
		s.Clock.Sleep(570 * time.Second)
		wrong(t)(finish(t, p, p.Password, first[0]))
		_, second := askForCode(t, s, p)
		wrong(t)(finish(t, p, p.Password, first[0]))
		ok(t)(finish(t, p, p.Password, second[0]))
	})
}

func TestAttackersCannotStopAnAccountsCodes(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.SMS)
	var last string
	// The service encrypts 16 login codes in advance. Let 20 codes expire, so that this supply runs out.
	for period := range 20 {
		sent := 0
		for minute := range 10 {
			a, codes := askForCode(t, s, p)
			if a.ExpiresIn != 600-60*minute || a.ResendAfter != 30 {
				t.Fatalf("a start that sent %d codes got %s", len(codes), a.Body)
			}
			sent += len(codes)
			if len(codes) > 0 {
				last = codes[0]
			}
			s.Clock.Sleep(time.Minute)
		}
		if sent < 1 || sent > 5 {
			t.Fatalf("%d codes were sent in period %d", sent, period)
		}
	}
	awaitLog(t, s, "limits.sends_per_code")
	awaitLog(t, s, "limits.sends_per_destination")
	if _, codes := askForCode(t, s, p); codes[0] != last {
		t.Errorf("the last code was %s, and is %v", last, codes)
	}
	ok(t)(finish(t, p, p.Password, last))
	if _, codes := askForCode(t, s, p); codes[0] == last {
		t.Error("the used code was sent again")
	}
}

func TestOwnersAlwaysHaveALiveCodeThatWasSent(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			s := start(t, harness.Env{
				"MFCHF_LIMITS_SENDS_PER_CODE":        fmt.Sprint(1 + random.IntN(5)),
				"MFCHF_LIMITS_SENDS_PER_DESTINATION": fmt.Sprint(1 + random.IntN(10)),
			})
			owners := []*client.Person{s.User(t, "ada", sandbox.Email)}
			latest := map[*client.Person]string{}
			if seed%2 == 1 {
				ben := s.Person(s.Client, "ben", sandbox.Email)
				ben.Device = owners[0].Device
				ok(t)(ben.Register(t.Context(), ""))
				owners = append(owners, ben)
			}
			for range 60 {
				// An attacker's requests go mostly to one account, and often come just as a limit resets or
				// a code expires.
				p := owners[random.IntN(len(owners))*random.IntN(2)]
				a, codes := askForCode(t, s, p)
				if len(codes) > 0 {
					latest[p] = codes[0]
				}
				// A real login would reset the limits on sending codes. To avoid that, the test usually verifies the
				// code directly, against a copy of the account's stored credentials.
				stored := testenv.Must(mfchf.ParseBinary(record(t, s, p)))
				_, err := s.Hasher.Verify(t.Context(), stored, p.UserID, mfchf.Secret(p.Password),
					mfchf.Witness{Code: mfchf.Secret(latest[p])}, s.Clock.Now())
				if err != nil {
					t.Fatalf("after a start, the last code sent to %s does not work: %v", p.Username, err)
				}
				if random.IntN(30) == 0 {
					ok(t)(finish(t, p, p.Password, latest[p]))
				}
				waits := []int{0, a.ResendAfter, a.ResendAfter, a.ExpiresIn, max(a.ExpiresIn-31, 0), random.IntN(600)}
				s.Clock.Sleep(time.Duration(waits[random.IntN(len(waits))]) * time.Second)
			}
		})
	}
}

func TestSuppressedSendUsesUpNoSendOfTheCode(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_LIMITS_SENDS_PER_DESTINATION": "1", "MFCHF_LIMITS_SENDS_PER_CODE": "2"})
	p := s.User(t, "ada", sandbox.Email)
	sent := 0
	for range 19 {
		_, codes := askForCode(t, s, p)
		sent += len(codes)
		s.Clock.Sleep(30 * time.Second)
	}
	if sent != 2 {
		t.Errorf("%d messages were sent", sent)
	}
}

func TestEnrolmentShowsItsDeliveryAndSendsAgain(t *testing.T) {
	testenv.Slow(t, "it waits for the outbox to poll before a retry")
	s := start(t, harness.Env{"MFCHF_LIMITS_SENDS_PER_CODE": "3"})
	p := s.Person(s.Client, "ada", sandbox.Email)
	s.Mail.Script(testutil.Fault{
		At: testutil.AtRcpt, Code: 451, Text: "later",
	}, testutil.Fault{At: testutil.AtRcpt, Code: 550, Text: "no"})
	e := ok(t)(p.Post(t.Context(), "/register", request{Username: p.Username, Factor: p.Factor}))
	id := request{EnrollmentID: e.EnrollmentID}
	want := func(delivery string, mails int) {
		t.Helper()
		if got := ok(t)(p.Post(t.Context(), "/enroll/status", id)).Delivery; got != delivery ||
			len(s.Mail.Unread()) != mails {
			t.Fatalf("the delivery is %s with %d messages, want %s with %d", got, len(s.Mail.Unread()), delivery, mails)
		}
	}
	resend := func(after time.Duration, wantWait int) {
		t.Helper()
		s.Clock.Sleep(after)
		if got := ok(t)(p.Post(t.Context(), "/enroll/resend", id)).ResendAfter; got != wantWait {
			t.Errorf("resend_after is %d, want %d", got, wantWait)
		}
		s.Delivered(t)
	}
	awaitLog(t, s, "delivery deferred")
	want("queued", 0)
	resend(10*time.Second, 20)
	want("failed", 0)
	_, page := submit(t, s, "/ui/enroll", url.Values{"step": {"status"}, "enrollment_id": {e.EnrollmentID}})
	testenv.Contains(t, page, "could not send", "Send the code again")
	resend(20*time.Second, 30)
	want("sent", 1)
	resend(30*time.Second, 30)
	want("sent", 2)
	resend(30*time.Second, 30)
	want("sent", 2)

	ok(t)(p.Confirm(t.Context(), e))
	token := ok(t)(p.Post(t.Context(), "/register", request{Username: "ben", Factor: client.Factor{Type: "totp6"}}))
	for _, path := range []string{"/enroll/status", "/enroll/resend"} {
		wrong(t)(p.Post(t.Context(), path, id))
		refused(t, 400, "invalid_request")(p.Post(t.Context(), path, request{EnrollmentID: token.EnrollmentID}))
	}
}

func TestSMSBudgetIsSharedAndRefills(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_LIMITS_SMS_PER_HOUR": "1", "MFCHF_LIMITS_ENROLLMENT_SMS_PER_HOUR": "2"})
	ada := s.User(t, "ada", sandbox.SMS)
	ben := s.User(t, "ben", sandbox.SMS)
	cyd := s.User(t, "cyd", sandbox.Email)
	ok(t)(s.Client.Post(t.Context(), "/register", request{Username: "dee", Factor: s.Device(sandbox.SMS).Factor}))
	awaitLog(t, s, "limits.enrollment_sms_per_hour")

	sent, adas := askForCode(t, s, ada)
	suppressed, bens := askForCode(t, s, ben)
	if len(adas) != 1 || len(bens) != 0 || !bytes.Equal(sent.Body, suppressed.Body) {
		t.Errorf("%s sent %v, and %s sent %v", sent.Body, adas, suppressed.Body, bens)
	}
	if n := s.Rows(t, "accounts WHERE code_expires_at > 0"); n != 1 {
		t.Errorf("%d codes are live, and one was sent", n)
	}
	ok(t)(cyd.LogIn(t.Context()))
	s.Clock.Sleep(time.Hour)
	ok(t)(ben.LogIn(t.Context()))
}

func TestEnrolmentsCannotFloodAMailboxOrSpendItsLoginCodes(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.Email)
	for i := range 20 {
		tagged := strings.Replace(p.Factor.Email, "@", fmt.Sprintf("+%d@", i), 1)
		ok(t)(s.Client.Post(t.Context(), "/register", request{
			Username: "stranger",
			Factor:   client.Factor{Type: "ooba6", Email: tagged},
		}))
	}
	s.Delivered(t)
	if len(s.Mail.Unread()) != 5 {
		t.Errorf("%d messages were sent", len(s.Mail.Unread()))
	}
	ok(t)(p.LogIn(t.Context()))
}

func TestGreylistedCodeIsRetried(t *testing.T) {
	testenv.Slow(t, "it waits for the outbox to poll before a retry")
	eachKind(t, mailed(), func(t *testing.T, s *harness.Service, p *client.Person) {
		s.Mail.Script(testutil.Fault{At: testutil.AtRcpt, Code: 451, Text: "greylisted"})
		ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"}))
		awaitLog(t, s, "delivery deferred")
		s.Clock.Sleep(2 * time.Second)
		ok(t)(finish(t, p, p.Password, testenv.Must(p.Inbox(t.Context()))))
	})
}

func TestPermanentFailureStopsAndIsLoggedWithTheReply(t *testing.T) {
	eachKind(t, mailed(), func(t *testing.T, s *harness.Service, p *client.Person) {
		s.Mail.Script(testutil.Fault{At: testutil.AtRcpt, Code: 550, Text: "no such mailbox here"})
		if _, codes := askForCode(t, s, p); len(codes) != 0 {
			t.Errorf("got %v", codes)
		}
		awaitLog(t, s, "delivery failed")
		_, line, _ := strings.Cut(s.Log.String(), "delivery failed")
		testenv.Contains(t, line, `"username":"ada"`, "550", "no such mailbox here")
	})
}

func TestRetriesStopWhenTheCodeExpires(t *testing.T) {
	testenv.Slow(t, "it waits for the outbox to poll before a retry")
	s := start(t, harness.Env{"MFCHF_OOBA_CODE_LIFETIME": "3s"})
	s.User(t, "ada", sandbox.SMIME)
	s.Delivered(t)
	s.Mail.Close()
	ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"}))
	awaitLog(t, s, "delivery deferred")
	s.Clock.Sleep(2 * time.Second)
	awaitLog(t, s, "delivery failed")
	s.Delivered(t)
}

func TestHungRouteHoldsUpNeitherStartsNorOtherRoutes(t *testing.T) {
	hung := testenv.Must(testutil.NewSink(testutil.SinkOptions{}))
	s := start(t, harness.Env{"MFCHF_SMTP_PORT": fmt.Sprint(hung.Port()), "MFCHF_SMTP_TIMEOUT": "30s"})
	t.Cleanup(hung.Close)
	for i := range 20 {
		hung.Script(testutil.Fault{At: testutil.AtHello, Hang: true})
		ok(t)(s.Client.Post(t.Context(), "/register", request{
			Username: fmt.Sprint("user", i),
			Factor:   s.Device(sandbox.SMIME).Factor,
		}))
	}
	ok(t)(s.User(t, "ada", sandbox.SMS).LogIn(t.Context()))
	if waiting := s.Rows(t, "outbox WHERE route = 'smime'"); waiting != 20 ||
		strings.Contains(s.Log.String(), "delivery deferred") {
		t.Errorf("%d messages wait on the hung route, or the login came only after one timed out", waiting)
	}
}

func TestAccountHasABudgetOfEnrolmentCodes(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	for range 15 {
		ok(t)(p.Post(t.Context(), "/recover/factor", request{
			Username:     "ada",
			Password:     p.Password,
			RecoveryCode: p.RecoveryCode,
			Factor:       s.Device(sandbox.Email).Factor,
		}))
		s.Delivered(t)
	}
	if n := len(s.Mail.Unread()); n != 10 {
		t.Errorf("%d messages were sent", n)
	}
}

func TestUnknownAddressesLeaveSomeSMSForKnownSources(t *testing.T) {
	s := start(t, behindProxy().With(harness.Env{"MFCHF_LIMITS_SMS_PER_HOUR": "5"}))
	var people []*client.Person
	for i := range 6 {
		people = append(people, s.User(t, fmt.Sprint("user", i), sandbox.SMS))
		ok(t)(fromAddress(s.Client, 1).Post(t.Context(), "/login/start", request{Username: people[i].Username}))
	}
	s.Delivered(t)
	if len(s.Mail.Unread()) != 4 {
		t.Fatalf("unknown addresses had %d texts sent", len(s.Mail.Unread()))
	}
	s.Clock.Sleep(30 * time.Second)
	ok(t)(people[5].LogIn(t.Context()))
}

func TestSendRefusedToAnUnknownAddressCostsTheOwnerNothing(t *testing.T) {
	s := start(t, behindProxy().With(harness.Env{"MFCHF_LIMITS_SMS_PER_HOUR": "5"}))
	begin := func(name string) client.Answer {
		return ok(t)(fromAddress(s.Client, 1).Post(t.Context(), "/login/start", request{Username: name, Method: "sms"}))
	}
	p := s.User(t, "ada", sandbox.SMS)
	for i := range 4 {
		other := s.User(t, fmt.Sprint("user", i), sandbox.SMS)
		begin(other.Username)
		testenv.Must(other.Inbox(t.Context()))
	}
	for _, wait := range []time.Duration{0, 9 * time.Minute, 10 * time.Second} {
		s.Clock.Sleep(wait)
		if known, unknown := begin("ada"), begin("nobody"); !bytes.Equal(known.Body, unknown.Body) {
			t.Errorf("the decoy says %s, and the account %s", unknown.Body, known.Body)
		}
	}
	a, codes := askForCode(t, s, p)
	if len(codes) != 1 || a.ExpiresIn != 600 {
		t.Fatalf("the owner was sent %d codes, and told %s", len(codes), a.Body)
	}

	// After three minutes the SMS rate limit allows one more text. That text is reserved for an IP address or
	// browser that has logged in to the account before.
	s.Clock.Sleep(3 * time.Minute)
	begin("ada")
	if a, again := askForCode(t, s, p); len(again) != 1 || a.ExpiresIn != 420 {
		t.Fatalf("the owner was sent %d more copies, and told %s", len(again), a.Body)
	}
	ok(t)(finish(t, p, p.Password, codes[0]))
}
