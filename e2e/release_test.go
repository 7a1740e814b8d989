package e2e

import (
	"context"
	"crypto"
	"crypto/tls"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// A release holds the credentials and keys for a test database that an earlier released version of the service
// wrote. All the keys were generated for the test, and protect nothing.
type release struct {
	Time       time.Time
	RelayKey   string
	MailboxKey string
	SecretKey  string `json:",omitempty"`
	Users      []releaseUser
	// Pending is the request that confirms an unfinished HOTP enrolment. Invite is the token of a link for
	// registering the username "invited".
	Pending request
	Invite  string
	// Extras is nil for a database from a release that had no passkeys, user profiles or OpenID apps.
	Extras *releaseExtras `json:",omitempty"`
}

type releaseUser struct {
	Username, Password, UserID              string
	SessionToken, RecoveryCode, DeviceToken string
	Factor                                  client.Factor
	Token                                   testutil.Token
	Mailbox                                 string
	// An account with several second factors has one releaseUser for each factor. Method selects the factor at
	// login, and is empty for the account's default factor.
	Method string `json:",omitempty"`
}

func TestReleasedDatabasesOpenWhole(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		engine := filepath.Base(t.Name())
		stored := testenv.Must(filepath.Glob("testdata/releases/*/" + engine + ".json"))
		if len(stored) == 0 {
			t.Fatal("there is no release to open")
		}
		for _, path := range stored {
			var r release
			testenv.Check(t, json.Unmarshal(testenv.Must(os.ReadFile(path)), &r))
			// An account's first login converts its stored credentials to the current format. Make that login once
			// with a trusted device's token and once with a code.
			for _, deviceFirst := range []bool{false, true} {
				database := newDatabase(t)
				content := testenv.Must(os.ReadFile(strings.TrimSuffix(path, ".json") + ".data"))
				if engine == "sqlite" {
					testenv.Check(t, os.WriteFile(database, content, 0o600))
				} else {
					testenv.Must(testenv.SQL(t, database).Exec(string(content)))
				}
				r.open(t, database, deviceFirst)
			}
		}
	})
}

func (r release) open(t *testing.T, database string, deviceFirst bool) {
	clock := harness.NewClock(r.Time)
	w := harness.NewWorld(t, clock)
	key := testenv.File(t, "relay.key", []byte(r.RelayKey))
	relay := harness.Listen(t, binary.Command(w, harness.Env{
		"MFCHF_LISTEN": "127.0.0.1:0", "MFCHF_KEY_FILES": key,
	}, "relay", "serve", "--config", "relay.yaml"))
	var secretKey string
	if r.SecretKey != "" {
		secretKey = testenv.File(t, "secret.key", []byte(r.SecretKey))
	}
	s := w.Start(t, clock, releaseSettings().With(harness.Env{
		"MFCHF_SECRET_KEY_FILES": secretKey,
		"MFCHF_DATABASE":         database, "MFCHF_RELAY_PORT": strings.TrimPrefix(relay.Address, "127.0.0.1:"),
		"MFCHF_RELAY_PUBLIC_KEY": testenv.Must(app.ReadRelayKey(key)).Public().String(),
	}))
	// Advance the clock, so that the messages that were queued in the saved database become due for delivery.
	clock.Sleep(time.Minute)
	if r.Extras != nil {
		r.Extras.check(t, s)
	}

	for _, u := range r.Users {
		p := &client.Person{Client: s.Client, Clock: clock, Username: u.Username, Password: u.Password}
		p.Device = client.Device{Factor: u.Factor, Method: u.Method, Token: u.Token, Inbox: r.inbox(w, u)}
		byDevice := request{Username: u.Username, Password: u.Password, DeviceToken: u.DeviceToken}
		code := p.Code
		// Use the code that was valid, but still queued for sending, when the old release saved the database.
		if u.Mailbox != "" {
			live := testenv.Must(p.Inbox(t.Context()))
			code = func(context.Context) (string, error) { return live, nil }
		}
		if deviceFirst && u.DeviceToken != "" {
			var tabs sync.WaitGroup
			// Two logins by one trusted device race to convert the device's stored data to the current format. The
			// slower login finds the data already converted, and must still succeed.
			for range 2 {
				tabs.Go(func() {
					if _, err := s.Client.Post(t.Context(), "/login/finish", byDevice); err != nil {
						t.Errorf("%s's device: %v", u.Username, err)
					}
				})
			}
			tabs.Wait()
		}
		login := ok(t)(p.Post(t.Context(), "/login/finish", request{
			Username: u.Username,
			Password: u.Password,
			Method:   u.Method,
			Code:     testenv.Must(code(t.Context())),
		}))
		ok(t)(p.LogIn(t.Context()))
		// u has no user id if it describes an imported account that never logged in, or an account's additional
		// second factor.
		if u.UserID == "" {
			continue
		}
		if session := ok(t)(s.Client.Bearing(u.SessionToken).Get(t.Context(), "/session")); session.UserID != u.UserID || login.UserID != u.UserID {
			t.Errorf("%s has a new id", u.Username)
		}
		p.RecoveryCode = u.RecoveryCode
		for range 2 {
			ok(t)(p.Post(t.Context(), "/login/finish", byDevice))
		}
		if record := s.Record(t, u.Username); record.ServesFormat1Devices() || !strings.Contains(record.Encode(), "$v=2$") {
			t.Errorf("%s still has something of format 1", u.Username)
		}
		for range 2 {
			ok(t)(p.Post(t.Context(), "/recover/factor", request{
				Username:     u.Username,
				Password:     p.Password,
				RecoveryCode: p.RecoveryCode,
				Factor:       client.Factor{Type: "hotp6"},
			}))
			ok(t)(p.Prove(t.Context(), "/recover/password", request{
				RecoveryCode: p.RecoveryCode, NewPassword: p.Password + "!",
			}))
			p.Password += "!"
		}
	}
	ok(t)(s.Client.Post(t.Context(), "/enroll/confirm", r.Pending))
	ok(t)(w.Person(s.Client, "invited", sandbox.HOTP).Register(t.Context(), r.Invite))
}

func (r release) inbox(w harness.World, u releaseUser) func(context.Context) (string, error) {
	var owner []testutil.Identity
	if pair, err := tls.X509KeyPair([]byte(u.Factor.Certificate), []byte(r.MailboxKey)); err == nil {
		owner = append(owner, testutil.Identity{Certificate: pair.Leaf, Key: pair.PrivateKey.(crypto.Signer)})
	}
	return func(ctx context.Context) (string, error) {
		m, err := w.Next(ctx, u.Mailbox)
		if err != nil {
			return "", err
		}
		return m.Code(owner...)
	}
}
