package profile

import (
	"testing"

	"example.com/mfchf-gateway/internal/store"
)

func TestOnlyAnOperatorMovesAnAddress(t *testing.T) {
	ada := store.Account{ID: "ada's id", Username: "ada"}
	for _, c := range []struct {
		name                 string
		use                  store.EmailUse
		operator, otherRoles bool
	}{
		{"never used", store.EmailUse{}, true, true},
		{"her own", store.EmailUse{Holder: ada.ID}, true, true},
		{"held by another account", store.EmailUse{Holder: "ben's id"}, false, false},
		{"once hers", store.EmailUse{Reserved: true, ReservedFor: ada.ID}, true, true},
		{"once another account's", store.EmailUse{Reserved: true, ReservedFor: "ben's id"}, true, false},
		{"taken away by an operator", store.EmailUse{Reserved: true}, true, false},
		{"in her invitation", store.EmailUse{Invitee: "ada"}, true, true},
		{"in another's invitation", store.EmailUse{Invitee: "ben"}, true, false},
	} {
		for role, want := range map[Role]bool{Operator: c.operator, Import: c.otherRoles, Enrollment: c.otherRoles} {
			if got := role.mayGive(ada, c.use); got != want {
				t.Errorf("an address that is %s: role %d may give it: %v, want %v", c.name, role, got, want)
			}
		}
	}
}
