package client

import (
	"context"
	"encoding/base32"
	"encoding/hex"
	"time"

	"example.com/mfchf-gateway/testutil"
)

// A Clock gives a simulated user the time for TOTP codes, and lets the user wait for the next code. Tests
// pass a fake clock.
type Clock interface {
	Now() time.Time
	Sleep(time.Duration)
}

// WallClock is the [Clock] that uses the real time and really sleeps.
type WallClock struct{}

// Now implements [Clock].
func (WallClock) Now() time.Time { return time.Now() }

// Sleep implements [Clock].
func (WallClock) Sleep(d time.Duration) { time.Sleep(d) }

// A Person is a simulated user, who has a password and a second factor and calls the service's API with them.
// A Person is not safe for concurrent use.
type Person struct {
	Client   Client
	Clock    Clock
	Username string
	Password string
	Device

	// UserID, SessionToken and RecoveryCode hold the most recent values that the service returned to this
	// person.
	UserID, SessionToken, RecoveryCode string
}

// A Device simulates the user's side of a second factor: a token, a passkey or a mailbox.
type Device struct {
	Factor Factor
	// Method, if it is not empty, is sent as the "method" of each login, to choose among the account's second
	// factors.
	Method string
	// Token generates HOTP codes, TOTP codes and YubiKey responses. For TOTP, Token.Counter holds the number of the
	// first 30-second interval whose code has not been used yet.
	Token   testutil.Token
	Passkey *testutil.Passkey
	// Inbox waits for the next e-mail or SMS to this device, and returns the code in that message.
	Inbox func(context.Context) (string, error)
}

// Register creates the person's account, by enrolling the second factor and confirming the enrolment. invite
// is the token from an invitation link, or empty if registration is open.
func (p *Person) Register(ctx context.Context, invite string) (Answer, error) {
	enrollment, err := p.Client.Post(ctx, "/register", Request{Username: p.Username, Factor: p.Factor, Invite: invite})
	if err != nil {
		return enrollment, err
	}
	return p.Confirm(ctx, enrollment)
}

// Confirm completes an enrolment, by sending the person's password together with a first code or a new
// passkey. enrollment is the service's response to the request that began the enrolment.
func (p *Person) Confirm(ctx context.Context, enrollment Answer) (Answer, error) {
	r := Request{EnrollmentID: enrollment.EnrollmentID, Password: p.Password}
	var err error
	if p.Passkey == nil {
		if r.Code, err = p.FirstCode(ctx, enrollment); err != nil {
			return Answer{}, err
		}
	} else {
		if r.Credential, err = p.Passkey.Create(enrollment.CreationOptions); err != nil {
			return Answer{}, err
		}
		if r.Assertion, err = p.Passkey.Get(enrollment.RequestOptions); err != nil {
			return Answer{}, err
		}
	}
	return p.Post(ctx, "/enroll/confirm", r)
}

// Add enrols d as an additional second factor of the person's account. It returns a copy of the person that logs in
// with d, and that sends method (the factor's type, such as "sms") in its requests to select d.
func (p *Person) Add(ctx context.Context, d Device, method string) (*Person, error) {
	enrollment, err := p.Prove(ctx, "/account/factors", Request{Factor: d.Factor})
	if err != nil {
		return nil, err
	}
	other := *p
	other.Device = d
	other.Method = method
	_, err = other.Confirm(ctx, enrollment)
	p.SessionToken = other.SessionToken
	return &other, err
}

// FirstCode loads the key from an enrolment response into the person's token, and returns the first code,
// which confirms the enrolment. For e-mail and SMS, the code is read from the person's inbox.
func (p *Person) FirstCode(ctx context.Context, enrollment Answer) (string, error) {
	key, err := hex.DecodeString(enrollment.Key)
	if enrollment.Secret != "" {
		key, err = base32.StdEncoding.DecodeString(enrollment.Secret)
	}
	if err != nil {
		return "", err
	}
	p.Token = testutil.Token{Key: key}
	return p.Read(ctx, enrollment.Challenge)
}

// Code returns an unused code for a login. For e-mail, SMS and YubiKey, Code first calls /login/start, which
// sends the code or returns the challenge.
func (p *Person) Code(ctx context.Context) (code string, err error) {
	var prompt Answer
	if p.Factor.Type == "ooba6" || p.Factor.Type == "hsha1" {
		prompt, err = p.Client.Post(ctx, "/login/start", Request{Username: p.Username, Method: p.Method})
		if err != nil {
			return "", err
		}
	}
	return p.Read(ctx, prompt.Challenge)
}

// Read returns the next code from the person's token or inbox. challenge is the hex challenge that a YubiKey
// must answer, and the other factors ignore it.
func (p *Person) Read(ctx context.Context, challenge string) (string, error) {
	switch p.Factor.Type {
	case "hotp6":
		return p.Token.Press(), nil
	case "totp6":
		return p.nextTOTP(), nil
	case "hsha1":
		raw, err := hex.DecodeString(challenge)
		return p.Token.Respond(raw), err
	}
	return p.Inbox(ctx)
}

// nextTOTP returns the earliest unused TOTP code that the service will accept for at least 10 more seconds. The
// service accepts the codes of the previous, current and next 30-second step, so two or three logins in a row need
// no waiting. If the first unused code lies further ahead, nextTOTP sleeps until the service accepts it.
func (p *Person) nextTOTP() string {
	const period, margin = 30, 10
	step := max(int64(p.Token.Counter), (p.Clock.Now().Unix()+margin)/period-1)
	p.Clock.Sleep(max(time.Unix((step-1)*period, 0).Sub(p.Clock.Now()), 0))
	p.Token.Counter = uint64(step + 1)
	return p.Token.At(time.Unix(step*period, 0))
}

// LogIn logs the person in, with the password and an unused code or a passkey assertion.
func (p *Person) LogIn(ctx context.Context) (Answer, error) {
	return p.Prove(ctx, "/login/finish", Request{})
}

// Prove posts r to a route that requires both factors. It adds the person's username and password to r, with
// an unused code or a passkey assertion.
func (p *Person) Prove(ctx context.Context, path string, r Request) (_ Answer, err error) {
	if r, err = p.Credentials(ctx, r); err != nil {
		return Answer{}, err
	}
	return p.Post(ctx, path, r)
}

// Credentials returns r with the person's username and password added, and with an unused code or a passkey
// assertion.
func (p *Person) Credentials(ctx context.Context, r Request) (_ Request, err error) {
	r.Username = p.Username
	r.Password = p.Password
	r.Method = p.Method
	if p.Passkey == nil {
		r.Code, err = p.Code(ctx)
		return r, err
	}
	prompt, err := p.Client.Post(ctx, "/login/start", Request{Username: p.Username, Method: "passkey"})
	if err != nil {
		return r, err
	}
	r.Assertion, err = p.Passkey.Get(prompt.RequestOptions)
	return r, err
}

// Post sends r to path with the person's session token. If the response has a new session token or recovery
// code, Post stores it in p.
func (p *Person) Post(ctx context.Context, path string, r Request) (Answer, error) {
	a, err := p.Client.Bearing(p.SessionToken).Post(ctx, path, r)
	if a.SessionToken != "" {
		p.UserID = a.UserID
		p.SessionToken = a.SessionToken
	}
	if a.RecoveryCode != "" {
		p.RecoveryCode = a.RecoveryCode
	}
	return a, err
}
