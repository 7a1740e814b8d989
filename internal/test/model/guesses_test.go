package model

import (
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
)

// Rule 1: only proving a factor earns more guesses.
//
// The model keeps every count that docs/security.md describes, and says of each attempt whether
// it must be checked or throttled.

const (
	rule1 = "rule 1, only proving a factor earns more guesses"

	knownFor   = 90 * day
	bucketSize = 100
	drainEvery = 4 * time.Hour
)

// A count is the failures of one source.
type count struct {
	failures int
	// notBefore is the end of the delay, and lapses is when the count is forgotten.
	notBefore, lapses time.Time
	// whileUnknown are the times of an address's failures while the account did not know it.
	whileUnknown []time.Time
}

// A knownSource is an address, or a browser's token.
type knownSource struct {
	*count
	knownUntil time.Time
}

// guesses is all that is counted against one account.
type guesses struct {
	counts    []*count
	sources   []*knownSource
	addresses map[string]*knownSource
	// bucketEmpty is when the guesses of all unknown addresses will have drained.
	bucketEmpty time.Time
}

func (g *guesses) newCount() *count {
	g.counts = append(g.counts, new(count))
	return g.counts[len(g.counts)-1]
}

func (g *guesses) newSource() *knownSource {
	g.sources = append(g.sources, &knownSource{count: g.newCount()})
	return g.sources[len(g.sources)-1]
}

func (g *guesses) address(address string) *knownSource {
	if g.addresses == nil {
		g.addresses = map[string]*knownSource{}
	}
	if g.addresses[address] == nil {
		g.addresses[address] = g.newSource()
	}
	return g.addresses[address]
}

func (g *guesses) forgetSources() {
	for _, source := range g.sources {
		source.knownUntil = time.Time{}
	}
}

func (g *guesses) clearAll() {
	for _, c := range g.counts {
		*c = count{}
	}
	g.bucketEmpty = time.Time{}
}

// A source is what one attempt is counted against.
type source struct {
	*count
	account *account
	// unknown marks an address that the account does not know, and inSession a session's count.
	unknown, inSession bool
}

// sourceOfLogin returns the source of a login by code: the browser if it is known, or else the address.
func (w *world) sourceOfLogin(a *agent, acct *account) source {
	if token := a.tokens[acct]; token != nil && w.before(token.knownUntil) {
		return source{count: token.count, account: acct}
	}
	address := acct.address(a.address)
	return source{count: address.count, account: acct, unknown: !w.before(address.knownUntil)}
}

func sourceOfSession(s *session) source {
	return source{count: s.wrongCodes, account: s.account, inSession: true}
}

// sourceOfFactor is for a passkey or a recovery code. No adversary has one, so its count stays at zero.
func sourceOfFactor(acct *account) source { return source{count: new(count), account: acct} }

// attempt sends a request that has credentials, and reports whether it was accepted. right says
// whether those credentials are right.
func (w *world) attempt(a *agent, from source, right bool, to route, r client.Request, fields ...string) (reply, bool) {
	w.t.Helper()
	want := w.judge(from, right)
	got := w.send(a, to, r, fields...)
	w.note("%s", got.outcome)
	w.want(rule1, want, got.outcome)
	return got, want == accepted
}

// judge returns how an attempt must end, and counts it.
func (w *world) judge(from source, right bool) outcome {
	now := w.now()
	if !w.before(from.lapses) {
		*from.count = count{}
	}
	from.whileUnknown = where(from.whileUnknown, func(at time.Time) bool { return now.Sub(at) < 30*day })
	bucketLevel := max(from.account.bucketEmpty.Sub(now), 0)
	bucketFull := bucketLevel+drainEvery > bucketSize*drainEvery
	if w.before(from.notBefore) || from.unknown && (bucketFull || len(from.whileUnknown) >= 20) {
		return throttled
	}

	if right && !from.inSession {
		*from.count = count{}
		return accepted
	}
	if !right {
		from.failures++
		from.notBefore = now.Add(delayAfter(from.failures))
	}
	from.lapses = now.Add(time.Duration(min(from.failures, 30)) * day)
	if right { // A thief may have a copy of the session, so its count stays.
		return accepted
	}
	if from.unknown {
		from.whileUnknown, from.lapses = append(from.whileUnknown, now), now.Add(30*day)
		from.account.bucketEmpty = now.Add(bucketLevel + drainEvery)
	}
	return wrong
}

func delayAfter(failures int) time.Duration {
	switch {
	case failures <= 5:
		return 0
	case failures >= 100:
		return 30 * day
	}
	delay := 15 * time.Second
	for range failures - 6 {
		delay = min(2*delay, time.Hour)
	}
	return delay
}

// provedFactor is the one way in which sources become known. The browser gets a new token, and
// the account forgets the old one.
func (w *world) provedFactor(a *agent, acct *account) {
	address := acct.address(a.address)
	*address.count = count{}
	address.knownUntil = w.now().Add(knownFor)
	if a.browser == nil {
		return
	}
	if former := a.tokens[acct]; former != nil {
		former.knownUntil = time.Time{}
	}
	a.tokens[acct] = acct.newSource()
	a.tokens[acct].knownUntil = w.now().Add(knownFor)
}
