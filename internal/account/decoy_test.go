package account

import (
	"fmt"
	"maps"
	"math"
	"testing"

	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/throttle"
)

func TestTheDecoyMixIsCountedAgainOnlyAfterTenfoldGrowth(t *testing.T) {
	for _, c := range []struct {
		name                  string
		stored, current, want methodMix
		offered               []Method
	}{
		{
			name:    "nine accounts are too few to count",
			current: methodMix{"totp6": 9},
			want:    methodMix{"totp6": 0},
		},
		{
			name:    "ten accounts are counted",
			current: methodMix{"totp6": 7, "email": 3},
			want:    methodMix{"totp6": 7, "email": 3},
		},
		{
			name:    "less than tenfold growth keeps the counts",
			stored:  methodMix{"totp6": 10},
			current: methodMix{"totp6": 10, "hsha1": 89},
			want:    methodMix{"totp6": 10, "hsha1": 0},
		},
		{
			name:    "tenfold growth replaces the counts and drops unused methods",
			stored:  methodMix{"totp6": 10, "sms": 0},
			current: methodMix{"totp6": 10, "hsha1": 90},
			want:    methodMix{"totp6": 10, "hsha1": 90},
		},
		{
			name:    "a newly offered method joins with no accounts",
			stored:  methodMix{"totp6": 10},
			current: methodMix{"totp6": 10},
			offered: []Method{TOTP, Passkey},
			want:    methodMix{"totp6": 10, "passkey": 0},
		},
		{
			name:    "a method that is no longer offered stays",
			stored:  methodMix{"totp6": 10, "passkey": 0},
			current: methodMix{"totp6": 10},
			offered: []Method{TOTP},
			want:    methodMix{"totp6": 10, "passkey": 0},
		},
		{
			name:    "a service without accounts keeps only the offered methods",
			stored:  methodMix{"totp6": 10},
			offered: []Method{HOTP},
			want:    methodMix{"hotp6": 0},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := c.stored.next(c.current, c.offered); !maps.Equal(got, c.want) {
				t.Errorf("got %v, want %v", got, c.want)
			}
		})
	}
}

// newDecoyService returns a Service that can do nothing but choose decoys, the made-up second factors of
// usernames that have no account. The Service offers the given methods. Its throttle has an empty HMAC
// key, so the decoys are the same in every run of the tests.
func newDecoyService(mix methodMix, offered ...Method) *Service {
	s := &Service{
		opts:     Options{Policy: Policy{Methods: offered}, Channels: new(channels.Channels)},
		throttle: new(throttle.Throttle),
	}
	s.decoyMix.Store(&mix)
	return s
}

// decoySampleSize is how many usernames are tried by each test of the made-up factors that unknown
// usernames get.
const decoySampleSize = 4000

func sampleUsername(n int) string { return fmt.Sprint("user", n) }

func TestDecoyMethodsFollowTheMixOfRealAccounts(t *testing.T) {
	for _, c := range []struct {
		name       string
		service    *Service
		wantShares map[Method]float64
	}{
		{
			name:       "decoys have the proportions of the accounts",
			service:    newDecoyService(methodMix{"totp6": 800, "email": 200}, TOTP),
			wantShares: map[Method]float64{TOTP: 0.8, Email: 0.2},
		},
		{
			name:       "an offered method that nobody has still gets a few decoys",
			service:    newDecoyService(methodMix{"totp6": 1000}, TOTP, HOTP),
			wantShares: map[Method]float64{TOTP: 0.995, HOTP: 0.005},
		},
		{
			name:       "a service without accounts spreads its decoys evenly",
			service:    newDecoyService(nil, TOTP, HOTP, YubiKey),
			wantShares: map[Method]float64{TOTP: 0.33, HOTP: 0.33, YubiKey: 0.33},
		},
		{
			name:       "a method that is neither offered nor in use gets no decoys",
			service:    newDecoyService(nil, YubiKey),
			wantShares: map[Method]float64{YubiKey: 1},
		},
		{
			name:       "decoys use TOTP if no method works",
			service:    newDecoyService(nil, Passkey),
			wantShares: map[Method]float64{TOTP: 1},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			counts := map[Method]int{}
			for n := range decoySampleSize {
				counts[c.service.decoyMethod(sampleUsername(n))]++
			}
			for _, method := range AllMethods() {
				got := float64(counts[method]) / decoySampleSize
				want := c.wantShares[method]
				if math.Abs(got-want) > 0.03 || (got == 0) != (want == 0) {
					t.Errorf("%s has %.3f of the decoys, want about %.3f", method, got, want)
				}
			}
		})
	}
}

func TestOfferingAnotherMethodMovesDecoysOnlyToThatMethod(t *testing.T) {
	mix := methodMix{"totp6": 6, "email": 4}
	before := newDecoyService(mix, TOTP)
	after := newDecoyService(mix, TOTP, YubiKey)
	for n := range decoySampleSize {
		oldMethod := before.decoyMethod(sampleUsername(n))
		newMethod := after.decoyMethod(sampleUsername(n))
		if newMethod != oldMethod && newMethod != YubiKey {
			t.Fatalf("the decoy for %s changed from %s to %s", sampleUsername(n), oldMethod, newMethod)
		}
	}
}

func TestADecoyChallengeNeverEndsInAByteThatRealChallengesAvoid(t *testing.T) {
	s := newDecoyService(nil)
	for n := range decoySampleSize {
		challenge := s.decoyChallenge(sampleUsername(n))
		if len(challenge) != 20 || challenge[19] == 0x00 || challenge[19] == 0x2c {
			t.Fatalf("the decoy challenge for %s is %x", sampleUsername(n), challenge)
		}
	}
}
