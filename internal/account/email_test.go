package account

import (
	"reflect"
	"testing"

	"example.com/mfchf-gateway/internal/profile"
)

func TestTheProfileAddressFollowsTheEmailFactorUnlessAnOperatorSetIt(t *testing.T) {
	noAddress := profile.Profile{Name: "Ada", Groups: []string{"staff"}}
	withAddress := func(address string, fromFactor bool) profile.Profile {
		p := noAddress
		p.Email = address
		p.FromFactor = fromFactor
		return p
	}
	fromOperator := withAddress("operator@example.org", false)
	fromOldFactor := withAddress("old@example.org", true)
	fromNewFactor := withAddress("new@example.org", true)

	replaceAllWithEmail := factorChange{enrolledEmail: "new@example.org"}
	addEmail := factorChange{enrolledEmail: "new@example.org", keepsEmailFactor: true}
	changeOtherFactor := factorChange{keepsEmailFactor: true}
	removeEmail := factorChange{}

	for _, c := range []struct {
		name         string
		change       factorChange
		before, want profile.Profile
	}{
		{name: "a first e-mail factor gives its address", before: noAddress, change: addEmail, want: fromNewFactor},
		{name: "another factor gives no address", before: noAddress, change: changeOtherFactor, want: noAddress},
		{name: "an added e-mail factor takes over", before: fromOldFactor, change: addEmail, want: fromNewFactor},
		{name: "a reset to e-mail takes over", before: fromOldFactor, change: replaceAllWithEmail, want: fromNewFactor},
		{name: "an address stays with its factor", before: fromOldFactor, change: changeOtherFactor, want: fromOldFactor},
		{name: "an address goes with its factor", before: fromOldFactor, change: removeEmail, want: noAddress},
		{name: "an operator's address is not replaced", before: fromOperator, change: addEmail, want: fromOperator},
		{name: "an operator's address is not removed", before: fromOperator, change: removeEmail, want: fromOperator},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := c.change.apply(c.before); !reflect.DeepEqual(got, c.want) {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}
