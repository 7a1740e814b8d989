package importer

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

// importFile imports file, after replacing the words HASH and SECRET with a valid password hash and TOTP
// secret.
func (s *fixture) importFile(file string) Tally {
	s.reports = nil
	file = strings.NewReplacer("HASH", hash, "SECRET", secret).Replace(file)
	return testenv.Must(Run(s.Context(), strings.NewReader(file), s.Options))
}

func (s *fixture) wantProfile(name, want string) {
	s.Helper()
	p := testenv.Must(s.DB.Profile(s.account(name)))
	if got := fmt.Sprintf("%s/%s/%q", p.Email, p.Name, p.Groups); got != want {
		s.Errorf("%s has %s, want %s", name, got, want)
	}
}

func TestProfileIsImportedWithOnlyAVerifiedAddress(t *testing.T) {
	eachFixture(t, func(s *fixture) {
		tally := s.importFile(`username,password_hash,totp_secret,E-mail,Email Verified,Display Name,Groups
ada,HASH,SECRET,Ada@Example.org,TRUE, Ada King ,"staff, dev ops"
ben,HASH,SECRET,ben@example.org,,,staff;board
cy,HASH,SECRET,ada@example.org,1,Cy,"{staff,""dev ops""}"
di,HASH,SECRET,di@example.org,perhaps,,
ed,HASH,SECRET,,,,"cn=admins,ou=former"
flo,HASH,SECRET,,,,"{""admins, former""}"
`)
		if tally != (Tally{Imported: 6}) {
			t.Errorf("got %+v", tally)
		}
		testenv.Contains(t, strings.Join(s.reports, "\n"), "belongs to another account",
			"line 5, and any like it, is imported without email", "line 6, and any like it, is imported without groups")
		s.wantProfile("flo", `//[]`)
		s.wantProfile("ben", `//["board" "staff"]`)
		// The rows of ada and cy have the same address. Rows are hashed in parallel, so either account may get it.
		if testenv.Must(s.DB.Profile(s.account("cy"))).Email == "" {
			s.wantProfile("ada", `Ada@example.org/Ada King/["dev ops" "staff"]`)
		} else {
			s.wantProfile("ada", `/Ada King/["dev ops" "staff"]`)
		}

		s.ReplaceUnused = true
		s.importFile(`{"username": "cy", "password_hash": "HASH", "totp_secret": "SECRET", "groups": [], "email": "cy@example.org", "emailVerified": true, "name": {"first": "C"}}`)
		s.wantProfile("cy", `cy@example.org/Cy/[]`)
	})
}

func FuzzGroups(f *testing.F) {
	for _, seed := range []string{`a,b`, `["a"]`, `{a,"b c"}`, `{"a,b"}`, `cn=a`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		names, err := splitGroups(cell)
		isUnsplit := func(name string) bool { return strings.ContainsAny(name, ",;|=") }
		if err == nil && !strings.HasPrefix(cell, "[") && slices.ContainsFunc(names, isUnsplit) {
			t.Errorf("%q gave %q", cell, names)
		}
	})
}
