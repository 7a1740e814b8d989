package mfchf

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base32"
	"encoding/hex"
	"errors"
	"flag"
	"os"
	"testing"
	"time"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"
)

func TestMain(m *testing.M) {
	// The property tests use a fixed seed, so that runs are repeatable. Pass -rapid.seed to try other sequences.
	for name, value := range map[string]string{
		"rapid.seed": "1", "rapid.checks": "15", "rapid.steps": "80", "rapid.nofailfile": "true",
	} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

const (
	account         = "account-1"
	password Secret = "correct horse battery"
	day             = 24 * time.Hour
)

var (
	background = context.Background()
	epoch      = time.Date(2030, 3, 1, 12, 1, 40, 0, time.UTC)
	cheap      = Cost{MemoryKiB: 8, Passes: 1}
	allTypes   = []Type{TypeHOTP, TypeTOTP, TypeOOBA, TypeHSHA1}
)

// clearSealer is a fake Sealer, which leaves e-mail and SMS codes unencrypted. Its Seal method returns "id:code",
// so that tests can read the code. If broken is set, Seal fails.
type clearSealer struct {
	id     string
	broken bool
}

func (s *clearSealer) KeyID([]byte) ([]byte, error) { return []byte(s.id), nil }

func (s *clearSealer) Seal(_ []byte, code Secret) ([]byte, error) {
	if s.broken {
		return nil, errors.New("the key is gone")
	}
	return []byte(s.id + ":" + string(code)), nil
}

// tester has the methods that *testing.T and *rapid.T share, so that a helper can take either.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A user simulates one account: its stored record, a clock, and the user's token. The token's codes are computed
// without this package's code, so that the tests compare two independent implementations.
type user struct {
	*Hasher
	kind    Type
	key     Key
	counter uint64
	now     time.Time
	record  *Record
	opened  *Unlocked
}

func newHasher(o Options) *Hasher {
	if o.Cost == (Cost{}) {
		o.Cost = cheap
	}
	if o.Sealer == nil {
		o.Sealer = &clearSealer{id: "k1"}
	}
	return must(New(o))
}

// shortHorizon makes TOTP work for only a few days after a login, which keeps the precomputed TOTP data small.
var shortHorizon = Horizon{DenseDays: 1, AnchorDays: 3}

func newUser(kind Type) *user { return enrol(newHasher(Options{Horizon: shortHorizon}), kind) }

func enrol(h *Hasher, kind Type) *user {
	u := &user{Hasher: h, kind: kind, key: NewKey(), now: epoch}
	u.keep(must(h.Setup(background, account, password, u.factor(), u.now)))
	return u
}

func (u *user) factor() Factor {
	return map[Type]Factor{
		TypeHOTP: HOTP{Key: u.key}, TypeTOTP: TOTP{Key: u.key},
		TypeOOBA: OOBA{Destination: []byte("ada@example.org")}, TypeHSHA1: HSHA1{Key: u.key},
		TypePasskey: Passkey{Secret: u.prf(), Credential: []byte("credential")},
	}[u.kind]
}

// prf returns the 32-byte secret of the user's simulated passkey.
func (u *user) prf() Key {
	sum := sha256.Sum256(u.key)
	return sum[:]
}

// keep saves the result of a login as the user's record. It encodes and parses the record, as real storage would.
func (u *user) keep(opened *Unlocked) {
	u.opened = opened
	u.record = must(ParseBinary(opened.Record().Binary()))
}

func (u *user) base32() string { return base32.StdEncoding.EncodeToString(u.key) }

func (u *user) hotpAt(counter uint64) Secret {
	return Secret(must(hotp.GenerateCode(u.base32(), counter)))
}

func (u *user) totpAt(t time.Time) Secret { return Secret(must(totp.GenerateCode(u.base32(), t))) }

// code returns the next right code from the user's token. For TOTP it first advances the clock by one time step.
func (u *user) code() Witness {
	switch u.kind {
	case TypeHOTP:
		u.counter++
		return Witness{Code: u.hotpAt(u.counter - 1)}
	case TypeTOTP:
		u.now = u.now.Add(30 * time.Second)
		return Witness{Code: u.totpAt(u.now)}
	case TypeOOBA:
		return Witness{Code: Secret(bytes.SplitN(u.envelope(), []byte(":"), 2)[1])}
	case TypePasskey:
		return Witness{Code: Secret(hex.EncodeToString(u.prf()))}
	default:
		mac := hmac.New(sha1.New, u.key)
		mac.Write(u.record.Challenge())
		return Witness{Code: Secret(hex.EncodeToString(mac.Sum(nil)))}
	}
}

func (u *user) envelope() []byte {
	record, envelope, err := u.record.Activate(u.now, u.now.Add(10*time.Minute))
	u.record = must(record, err)
	return envelope
}

func (u *user) accept(t tester, password Secret, w Witness) {
	t.Helper()
	opened, err := u.Verify(background, u.record, account, password, w, u.now)
	if err != nil {
		t.Fatalf("%s at %v: the right credentials were refused: %v", u.kind, u.now, err)
	}
	u.keep(opened)
}

// refuse fails the test unless a login with these credentials gives ErrMismatch, computes as many hashes as every
// failed login with this type of factor must, and leaves u.record unchanged.
func (u *user) refuse(t tester, password Secret, w Witness) {
	t.Helper()
	before := u.record.Binary()
	hashes := u.pool.Hashes()
	if _, err := u.Verify(background, u.record, account, password, w, u.now); !errors.Is(err, ErrMismatch) {
		t.Fatalf("%s at %v: got %v, want ErrMismatch", u.kind, u.now, err)
	}
	want := uint64(1)
	if u.kind == TypeTOTP || u.kind == TypeHOTP && w.Next == "" {
		want = 3
	}
	if got := u.pool.Hashes() - hashes; got != want {
		t.Fatalf("%s: a failure took %d hashes, want %d", u.kind, got, want)
	}
	if !bytes.Equal(before, u.record.Binary()) {
		t.Fatalf("%s: a failure changed the record", u.kind)
	}
}

func forEachType(t *testing.T, test func(*testing.T, *user)) {
	for _, kind := range allTypes {
		t.Run(string(kind), func(t *testing.T) { test(t, newUser(kind)) })
	}
}

// wrong returns the code in w with its first character changed.
func wrong(w Witness) Witness {
	if w.Code[0] == '1' {
		return Witness{Code: "2" + w.Code[1:]}
	}
	return Witness{Code: "1" + w.Code[1:]}
}
