package model

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

const (
	day = 24 * time.Hour
	// turnTime is long enough for a new TOTP code, and for a mailed code to be sent again.
	turnTime = 31 * time.Second

	adminToken      = "the token that stands in for an invite"
	appSecret       = "the secret of the one app in this world"
	unknownNameRows = 30
)

// A world is the service, the people around it, and the model of what the service should hold.
type world struct {
	t       *testing.T
	dice    *rand.Rand
	service *harness.Service
	// plain has no address, cookie or token of its own.
	plain, operator client.Client
	app             harness.App
	// story says what has happened, a line for each turn.
	story []string

	// people are the names in play. One of them may be an adversary: anyone can enrol any of the
	// mailboxes, and can try to register any of the names.
	people    []*person
	mailboxes []string
	// owners are the browsers and programs that people use, and thieves are stolen copies of those.
	owners, thieves []*agent

	sessions    []*session
	enrollments []*enrollment
	grants      []*grant
	pages       []*openPage
	// formerEmails holds each address that an account gave up, with that account's id, or with
	// takenByOperator.
	formerEmails map[string]string
	// accountIDs are those of all the accounts that there have ever been.
	accountIDs []string
	serial     int
}

func newWorld(t *testing.T, seed uint64, database string) *world {
	service := harness.Start(t, harness.Env{
		"MFCHF_DATABASE":                           database,
		"MFCHF_PUBLIC_URL":                         "http://localhost",
		"MFCHF_TRUSTED_PROXIES":                    "127.0.0.1",
		"MFCHF_ADMIN_TOKEN":                        adminToken,
		"MFCHF_OIDC_CLIENTS":                       `[{id: wiki, secret: "` + appSecret + `", redirect_uris: ["https://wiki.example/back"]}]`,
		"MFCHF_LIMITS_SMS_PER_HOUR":                fmt.Sprint(textsPerHour),
		"MFCHF_LIMITS_UNKNOWN_NAME_ROWS":           fmt.Sprint(unknownNameRows),
		"MFCHF_LIMITS_ENROLLMENTS_PER_ACCOUNT":     "0",
		"MFCHF_LIMITS_ENROLLMENTS_PER_DESTINATION": "0",
		"MFCHF_LIMITS_ENROLLMENT_SMS_PER_HOUR":     "0",
	})
	w := &world{
		t:            t,
		dice:         rand.New(rand.NewPCG(seed, 0)),
		service:      service,
		plain:        harness.Plain(t, service.Client.URL),
		mailboxes:    []string{"one@example.org", "two@example.org"},
		formerEmails: map[string]string{},
	}
	w.operator = w.plain.Bearing(string(testenv.Must(service.Admin.CommandLine().CreateToken(t.Context(), "model"))))
	w.app = harness.App{ID: "wiki", Secret: appSecret, RedirectURI: "https://wiki.example/back", Provider: w.plain}
	for range 3 {
		w.people = append(w.people, w.newPerson())
	}
	home := w.newAddress()
	w.owners = []*agent{w.newBrowser(home), w.newBrowser(w.newAddress()), w.newProgram(home)}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("with -seed %d:\n%s", seed, strings.Join(w.story, "\n"))
		}
	})
	return w
}

// note adds a detail to the story of this turn.
func (w *world) note(format string, args ...any) {
	w.story[len(w.story)-1] += "; " + fmt.Sprintf(format, args...)
}

func (w *world) now() time.Time { return w.service.Clock.Now() }

// before reports whether a time is still to come.
func (w *world) before(end time.Time) bool { return w.now().Before(end) }

// next returns a number that it has not returned before.
func (w *world) next() int {
	w.serial++
	return w.serial
}

// newAddress returns an IP address to claim in a header. Nothing is sent there.
func (w *world) newAddress() string {
	n := w.next()
	return fmt.Sprintf("198.18.%d.%d", n/256, n%256)
}

// oneIn is true about once in n calls.
func (w *world) oneIn(n int) bool { return w.dice.IntN(n) == 0 }

// pick returns a random item, or false if there is none.
func pick[T any](w *world, items []T) (item T, found bool) {
	if len(items) == 0 {
		return item, false
	}
	return items[w.dice.IntN(len(items))], true
}

// where returns the items for which keep holds.
func where[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

// sleep moves the clock, and lets expire what the service would sweep and browsers would drop.
func (w *world) sleep(d time.Duration) {
	w.service.Clock.Sleep(d)
	for _, p := range w.people {
		if p.link != nil && !w.before(p.link.expires) {
			w.voidLink(p)
			w.sweep()
		}
	}
	for _, a := range w.agents() {
		if a.session != nil && !w.before(a.session.expires) {
			a.forgetSession()
		}
	}
}

func (w *world) sweep() { testenv.Check(w.t, w.service.Accounts.Sweep(w.t.Context())) }

func (w *world) passTime() bool {
	d, _ := pick(w, []time.Duration{5 * time.Minute, 11 * time.Minute, time.Hour, 5 * time.Hour, 25 * time.Hour, 8 * day, 31 * day})
	w.note("%v", d)
	w.sleep(d)
	w.sweep()
	return true
}

// bringInNewName replaces a deleted name with one that nobody has had.
func (w *world) bringInNewName() bool {
	i := slices.IndexFunc(w.people, func(p *person) bool { return p.reserved && p.link == nil })
	if i < 0 {
		return false
	}
	w.people[i] = w.newPerson()
	w.mailboxes[w.dice.IntN(len(w.mailboxes))] = fmt.Sprintf("box%d@example.org", w.next())
	return true
}
