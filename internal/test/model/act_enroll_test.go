package model

import (
	"fmt"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// An enrollment is a new factor that its owner has not yet confirmed with a first code.
type enrollment struct {
	person *person
	agent  *agent
	factor *factor
	answer client.Answer
	// mailedCode is the confirmation code that was sent by e-mail or SMS. Other kinds of factor have none.
	mailedCode string
	expires    time.Time
	cancelled  bool

	// account is nil if the enrolment registers a new account. link is the operator's link (for registering or
	// resetting an account) that began the enrolment, and session is the session that began it. Either may be nil.
	account *account
	link    *link
	session *session
	// adds is true if the new factor joins the account's other factors, and false if it replaces them. page is the
	// path of the form that began the enrolment.
	adds bool
	page string
}

// began adds e, a second factor's enrolment that has just started, to the test's model. got is the service's reply
// to the request that started e. Half of all enrolments are confirmed at once, and the others are left for a later
// action.
func (w *world) began(e *enrollment, got reply) {
	e.answer = got.Answer
	e.expires = w.now().Add(15 * time.Minute)
	if e.factor.mailed() {
		e.mailedCode = w.readMail()[0]
		e.expires = w.now().Add(codeLifetime)
	}
	if e.account != nil && e.link == nil {
		w.cancelEnrollments(e.account)
	}
	w.enrollments = append(w.enrollments, e)
	if w.oneIn(2) {
		w.finish(e)
	}
}

// beginRegistration tries to register a random username, which may be taken. The request carries a valid invitation
// link from an operator, a link that no longer works, the admin token, or none of these.
func (w *world) beginRegistration() bool {
	p, _ := pick(w, w.people)
	if p.exists() && p.link == nil && !w.oneIn(4) {
		return false
	}
	a, _ := pick(w, w.owners)
	e := &enrollment{person: p, agent: a, factor: w.newFactor(a)}
	r := client.Request{Username: p.name, Factor: e.factor.Factor}
	want := accepted
	switch {
	case p.link != nil && !w.oneIn(4):
		e.link, r.Invite = p.link, p.link.token
		if p.link.reset {
			e.account = p.account
		}
	case p.formerLink != nil && w.oneIn(3):
		r.Invite, want = p.formerLink.token, inviteRequired
	case p.account != nil || p.reserved || p.link != nil:
		want = nameTaken
	}

	var got reply
	if a.browser == nil && r.Invite == "" && w.oneIn(2) {
		answer, err := a.client.Bearing(adminToken).Post(w.t.Context(), "/register", r)
		got = reply{Answer: answer, outcome: outcomeOf(err)}
	} else {
		got = w.send(a, route{"/register", "/ui/register"}, r)
	}
	w.note("%s from %s, with a link: %v: %s", p.name, a.name, r.Invite != "", got.outcome)
	w.want(rule3, want, got.outcome)
	if want == accepted {
		w.began(e, got)
	}
	return true
}

func (w *world) beginFactorChange() bool {
	a, found := w.ownerInSession()
	if !found || len(a.session.account.factors) > 4 {
		return false
	}
	w.changeFactors(a, w.newFactor(a), !w.oneIn(3))
	return true
}

// changeFactors begins to enrol the second factor f, in the session of the browser or program a. If adds is true, f
// joins the account's other factors, and otherwise f replaces them. changeFactors returns nil if the account's owner
// had no usable code or was throttled.
func (w *world) changeFactors(a *agent, f *factor, adds bool) *enrollment {
	acct := a.session.account
	e := &enrollment{person: w.personOf(acct), agent: a, factor: f, account: acct, session: a.session, adds: adds}
	to := route{"/account/factor", "/ui/account/factor"}
	if e.adds {
		to = route{"/account/factors", "/ui/account/factors"}
	}
	e.page = to.page
	got, done := w.proveInSession(a, to, func(r *client.Request) { r.Factor = e.factor.Factor })
	if !done {
		return nil
	}
	w.leaveOpen(a, got)
	w.began(e, got)
	return e
}

func (w *world) beginFactorRecovery() bool {
	p, found := w.personWithRecoveryCode()
	if !found {
		return false
	}
	a, _ := pick(w, w.owners)
	e := &enrollment{person: p, agent: a, factor: w.newFactor(a), account: p.account, page: "/ui/recover/factor"}
	r := client.Request{
		Username:     p.name,
		Password:     p.account.password,
		RecoveryCode: p.account.recoveryCode,
		Factor:       e.factor.Factor,
	}
	got, _ := w.attempt(a, sourceOfFactor(p.account), true, route{"/recover/factor", e.page}, r)
	w.began(e, got)
	return true
}

func (w *world) finishEnrollment() bool {
	e, found := pick(w, where(w.enrollments, func(e *enrollment) bool {
		return w.open(e) &&
			slices.Contains(w.people, e.person)
	}))
	if found {
		w.finish(e)
	}
	return found
}

func (w *world) finish(e *enrollment) {
	p, want := e.person, accepted
	switch {
	case e.link != nil && e.link != p.link:
		want = wrong
	case e.link == nil && e.account == nil && (p.account != nil || p.reserved || p.link != nil):
		want = nameTaken
	}
	r := w.firstProof(e)
	got := w.send(e.agent, route{"/enroll/confirm", "/ui/enroll"}, r, "task", e.page)
	w.note("%s with %s %s, from %s: %s", p.name, e.factor.Method, e.factor.Factor.Email, e.agent.name, got.outcome)
	w.want(rule3, want, got.outcome)
	if want != accepted {
		w.enrollments = where(w.enrollments, func(other *enrollment) bool { return other != e })
		return
	}

	e.cancelled = true
	acct := w.applyEnrollment(e)
	acct.password = r.Password
	w.startSession(e.agent, acct, got, nil)
	w.followFactors(acct, e.factor)
}

// firstProof sets up the new factor as its owner would, and returns the request that confirms the enrolment.
func (w *world) firstProof(e *enrollment) client.Request {
	r := client.Request{Username: e.person.name, EnrollmentID: e.answer.EnrollmentID, Password: w.newPassword()}
	if e.account != nil && e.link == nil {
		r.Password = e.account.password
	}
	switch f := e.factor; {
	case f.mailed():
		r.Code = e.mailedCode
	case f.Passkey != nil:
		r.Credential = testenv.Must(f.Passkey.Create(e.answer.CreationOptions))
		r.Assertion = testenv.Must(f.Passkey.Get(e.answer.RequestOptions))
	default:
		holder := client.Person{Clock: w.service.Clock, Device: f.Device}
		r.Code = testenv.Must(holder.FirstCode(w.t.Context(), e.answer))
		f.Token = holder.Token
	}
	return r
}

// applyEnrollment updates the test's model of the service after a new second factor is confirmed, and returns the
// account, which may be new.
func (w *world) applyEnrollment(e *enrollment) *account {
	p, acct := e.person, e.account
	if acct == nil {
		acct = &account{name: p.name}
		if e.link != nil {
			acct.groups = e.link.profile.groups
		}
		if e.link != nil && (e.link.holdsEmail || w.freeFor(acct, e.link.profile.email)) {
			acct.email = e.link.profile.email
		}
	}
	p.account, p.reserved, acct.disabled = acct, false, false
	if e.link != nil {
		w.cancelLink(p)
		acct.bucketEmpty = time.Time{}
	}
	w.endEverything(acct)
	if !e.adds {
		acct.factors = nil
		acct.forgetSources()
	}
	replaced := slices.IndexFunc(acct.factors, func(f *factor) bool {
		return f.Method == e.factor.Method &&
			f.Passkey == nil
	})
	if replaced >= 0 {
		acct.factors[replaced] = e.factor
	} else {
		acct.factors = append(acct.factors, e.factor)
	}
	return acct
}

func (w *world) newPassword() string { return fmt.Sprint("an uncommon password, number ", w.next()) }
