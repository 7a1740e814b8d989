package account

import (
	"slices"
	"testing"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
)

// plainSealer is an mfchf.Sealer that leaves e-mail and SMS codes unencrypted.
type plainSealer struct{}

func (plainSealer) Seal(_ []byte, code Secret) ([]byte, error) { return []byte(code), nil }
func (plainSealer) KeyID([]byte) ([]byte, error)               { return []byte("test"), nil }

// newTestFactor returns a factor of the given method, with random secrets.
func newTestFactor(method Method) mfchf.Factor {
	switch method {
	case TOTP:
		return mfchf.TOTP{Key: mfchf.NewKey()}
	case HOTP:
		return mfchf.HOTP{Key: mfchf.NewKey()}
	case YubiKey:
		return mfchf.HSHA1{Key: mfchf.NewKey()}
	case Email:
		return mfchf.OOBA{Destination: gateway.Destination{Email: "ada@example.org"}.Bytes()}
	case SMS:
		return mfchf.OOBA{Destination: gateway.Destination{Phone: "+12025550123"}.Bytes()}
	default:
		return mfchf.Passkey{Secret: randomBytes(32), Credential: randomBytes(16)}
	}
}

// newTestRecord returns an account's credentials with one factor for each of the given methods, in that
// order. The password is hashed at the lowest cost, to keep the tests fast.
func newTestRecord(t *testing.T, methods []Method) *mfchf.Record {
	t.Helper()
	const password = "vqjxzmwk"
	now := time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)
	hasher := testenv.Must(mfchf.New(mfchf.Options{
		Cost:    mfchf.Cost{MemoryKiB: 8, Passes: 1},
		Horizon: mfchf.Horizon{DenseDays: 1, AnchorDays: 1},
		Sealer:  plainSealer{},
	}))
	unlocked := testenv.Must(hasher.Setup(t.Context(), "account id", password, newTestFactor(methods[0]), now))
	for _, method := range methods[1:] {
		testenv.Check(t, unlocked.EnrollFactor(t.Context(), password, newTestFactor(method), "", now))
	}
	return unlocked.Record()
}

func TestANewFactorReplacesTheFactorOfItsMethodExceptForPasskeys(t *testing.T) {
	const none = -1
	full := append([]Method{HOTP}, slices.Repeat([]Method{Passkey}, mfchf.MaxFactors-1)...)
	for _, c := range []struct {
		name string
		has  []Method
		adds Method
		// replaces is the index in has of the factor that is replaced, or none.
		replaces int
		want     refusal.Reason
	}{
		{name: "a new method is added", has: []Method{HOTP}, adds: TOTP, replaces: none},
		{name: "the same method is replaced", has: []Method{HOTP, TOTP, YubiKey}, adds: TOTP, replaces: 1},
		{name: "SMS does not replace e-mail", has: []Method{Email}, adds: SMS, replaces: none},
		{name: "SMS replaces SMS", has: []Method{Email, SMS}, adds: SMS, replaces: 1},
		{name: "a second passkey is added", has: []Method{Passkey}, adds: Passkey, replaces: none},
		{name: "an account with room for one more takes it", has: full[1:], adds: Passkey, replaces: none},
		{name: "a full account can replace a factor", has: full, adds: HOTP, replaces: 0},
		{name: "a full account refuses a method", has: full, adds: TOTP, replaces: none, want: refusal.TooManyFactors},
		{name: "a full account adds no passkey", has: full, adds: Passkey, replaces: none, want: refusal.TooManyFactors},
	} {
		t.Run(c.name, func(t *testing.T) {
			record := newTestRecord(t, c.has)
			wantID := ""
			if c.replaces != none {
				wantID = record.Factors()[c.replaces].FactorID()
			}
			gotID, err := factorToReplace(record, c.adds)
			checkRefusal(t, err, c.want)
			if gotID != wantID {
				t.Errorf("the factor to replace is %q, want %q", gotID, wantID)
			}
		})
	}
}

func TestAnyFactorButTheLastCanBeRemoved(t *testing.T) {
	one := newTestRecord(t, []Method{HOTP})
	two := newTestRecord(t, []Method{HOTP, YubiKey})
	for _, c := range []struct {
		name     string
		record   *mfchf.Record
		factorID string
		want     refusal.Reason
	}{
		{name: "the first of two is removed", record: two, factorID: two.Factors()[0].FactorID(), want: accepted},
		{name: "the second of two is removed", record: two, factorID: two.Factors()[1].FactorID(), want: accepted},
		{name: "the only factor stays", record: one, factorID: one.FactorID(), want: refusal.LastFactor},
		{name: "an unknown id is reported first", record: one, factorID: "", want: refusal.NoSuchFactor},
	} {
		t.Run(c.name, func(t *testing.T) {
			checkRefusal(t, checkFactorRemovable(c.record, c.factorID), c.want)
		})
	}
}
