package account

import (
	"slices"
	"testing"

	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/refusal"
)

func TestAMethodWorksOnlyIfItIsAllowedAndSetUp(t *testing.T) {
	bothRoutes := channels.Routes{Email: true, SMS: true}
	for _, c := range []struct {
		name   string
		policy Policy
		routes channels.Routes
		want   []Method
	}{
		{
			name:   "an empty list allows every method",
			policy: Policy{PartyWorks: true},
			routes: bothRoutes,
			want:   AllMethods(),
		},
		{
			name: "tokens and apps need no set-up",
			want: []Method{TOTP, HOTP, YubiKey},
		},
		{
			name:   "a route for e-mail does not enable SMS",
			routes: channels.Routes{Email: true},
			want:   []Method{TOTP, HOTP, Email, YubiKey},
		},
		{
			name:   "a route for SMS does not enable e-mail",
			routes: channels.Routes{SMS: true},
			want:   []Method{TOTP, HOTP, SMS, YubiKey},
		},
		{
			name:   "only listed methods work, weakest first",
			policy: Policy{Methods: []Method{Passkey, TOTP}, PartyWorks: true},
			routes: bothRoutes,
			want:   []Method{TOTP, Passkey},
		},
		{
			name:   "a listed method that is not set up does not work",
			policy: Policy{Methods: []Method{Email, SMS, Passkey}},
			want:   nil,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := c.policy.WorkingMethods(c.routes); !slices.Equal(got, c.want) {
				t.Errorf("got %v, want %v", got, c.want)
			}
		})
	}
}

func TestARequestMayNameAKnownMethodOrNone(t *testing.T) {
	for _, c := range []struct {
		name        string
		typed, want Method
		refused     refusal.Reason
	}{
		{name: "case and spaces are ignored", typed: " TOTP6 ", want: TOTP},
		{name: "no method is accepted", typed: "", want: ""},
		{name: "an unknown method is refused", typed: "totp", refused: refusal.BadRequest},
		{name: "the type that e-mail and SMS share is refused", typed: "ooba6", refused: refusal.BadRequest},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := c.typed.normalize()
			checkRefusal(t, err, c.refused)
			if got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
