package account

import (
	"encoding/json"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

// An enrolment that one release stored must still be readable after an upgrade. This test decodes
// and re-encodes an enrolment that has every field, so a renamed JSON field shows up as a difference.
func TestStoredEnrollmentsKeepTheirJSONFields(t *testing.T) {
	const stored = `{"factor":{"type":"totp6","key":"AQ==","challenge":"Ag==",` +
		`"destination":{"email":"ada@example.org"},"code":"ABC123",` +
		`"passkey":{"name":"Phone","handle":"Aw==","creation_challenge":"BA==","request_challenge":"BQ=="}},` +
		`"username":"ada","user_id":"id","invite_hash":"Bg==","profile":{"name":"Ada"},` +
		`"adds":true,"old_token":"token","old_sealed":"Bw=="}`
	var decoded pendingEnrollment
	testenv.Check(t, json.Unmarshal([]byte(stored), &decoded))
	if got := string(testenv.Must(json.Marshal(decoded))); got != stored {
		t.Errorf("got  %s\nwant %s", got, stored)
	}
}

func TestAnEnrollmentFromALinkDoesNotUseTheAccountsLimits(t *testing.T) {
	link := []byte("link")
	for _, c := range []struct {
		name       string
		enrollment pendingEnrollment
		want       string
	}{
		{name: "a change of factor uses the account", enrollment: pendingEnrollment{UserID: "id"}, want: "id"},
		{name: "a reset uses its link", enrollment: pendingEnrollment{UserID: "id", InviteHash: link}, want: "link"},
		{name: "an invitation uses its link", enrollment: pendingEnrollment{InviteHash: link}, want: "link"},
		{name: "open registration has no key", enrollment: pendingEnrollment{}, want: ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := c.enrollment.budgetKey(); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
