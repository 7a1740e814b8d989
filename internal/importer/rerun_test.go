package importer

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/internal/throttle"
)

// A site is a database and a file of links, to import into again and again.
type site struct {
	*testing.T
	Options
	links   string
	reports []string
}

func eachSite(t *testing.T, test func(*site)) {
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		s := &site{T: t, links: filepath.Join(t.TempDir(), "links.csv")}
		s.Options = newOptions(t, &s.reports)
		s.DB = testenv.Must(store.Open(t.Context(), newDatabase(t)))
		t.Cleanup(func() { testenv.Check(t, s.DB.Close()) })
		test(s)
	})
}

// run imports rows with --invites, and returns the file of links.
func (s *site) run(rows string, want Tally) string {
	s.Helper()
	s.Invites, s.reports = testenv.Must(ReadInvites(s.links, "https://login.example")), nil
	file := "username,password_hash,totp_secret,disabled\n" + strings.NewReplacer("HASH", hash, "SECRET", secret).Replace(rows)
	if got, err := Run(s.Context(), strings.NewReader(file), s.Options); err != nil || got != want {
		s.Fatalf("got %+v, %v, %q", got, err, s.reports)
	}
	return string(testenv.Must(os.ReadFile(s.links)))
}

func (s *site) account(name string) store.Account {
	a := testenv.Must(s.DB.Account(s.Context(), name))
	if a.Status == store.Deleted {
		return a
	}
	return testenv.Must(s.DB.WithRecord(s.Context(), a))
}

func (s *site) write(work func(*store.Tx) error) error { return s.DB.Write(s.Context(), work) }

func TestReplacingTouchesOnlyUnusedAccountsAndEnablesNone(t *testing.T) {
	eachSite(t, func(s *site) {
		const rows = "unused,HASH,SECRET\nused,HASH,SECRET\nbarred,HASH,SECRET\ndeleted,HASH,SECRET\nleaver,HASH,SECRET,"
		s.run(rows, Tally{Imported: 5})
		unused, used, barred, deleted := s.account("unused"), s.account("used"), s.account("barred"), s.account("deleted")
		testenv.Check(s, s.write(func(tx *store.Tx) error {
			return errors.Join(tx.Swap(used, store.Revision{Record: []byte("native"), RecoveryKey: []byte("key")}),
				tx.SetStatus(barred.ID, store.Disabled), tx.SetStatus(deleted.ID, store.Deleted))
		}))
		s.run(rows+"true", Tally{Present: 4, Bad: 1})
		testenv.Contains(s, strings.Join(s.reports, "\n"), "line 6: the row is disabled")

		s.ReplaceUnused = true
		s.run(rows+"true", Tally{Imported: 3, Replaced: 3, Present: 2})
		for name, want := range map[string]store.Status{"unused": store.Active, "barred": store.Disabled, "deleted": store.Deleted, "leaver": store.Disabled} {
			if got := s.account(name).Status; got != want {
				s.Errorf("%s is %s", name, got)
			}
		}
		if a := s.account("unused"); a.ID != unused.ID || bytes.Equal(a.Record, unused.Record) || string(s.account("used").Record) != "native" {
			s.Error("an ID has changed, or the wrong record")
		}
		// As if it had logged in while its row was being hashed.
		if err := s.write(func(tx *store.Tx) error { return replaceUnused(tx, nil, used, store.Revision{}) }); !errors.Is(err, store.ErrConflict) {
			s.Errorf("got %v", err)
		}
	})
}

func (s *site) invited(username string) bool {
	_, err := s.DB.LiveInvite(s.Context(), username, s.Now())
	if !errors.Is(err, store.ErrNotFound) {
		testenv.Check(s, err)
	}
	return err == nil
}

func TestRerunLosesNoLink(t *testing.T) {
	eachSite(t, func(s *site) {
		const rows = "ada,HASH\n=1+1,md5\na;=b,\nleaver,HASH,,true\nlocked,!HASH\n"
		first := s.run(rows, Tally{Invited: 3, Withheld: 1, Bad: 1})
		testenv.Contains(s, first, "username,link\n", "\nada,https://login.example/ui/register?username=ada&invite=", "\n'=1+1,https:", "\n\"a;=b\",https:")

		testenv.Check(s, errors.Join(os.Chmod(s.links, 0o644), os.Truncate(s.links, int64(len(first)-1))))
		if again := s.run(rows, Tally{InvitedEarlier: 3, Withheld: 1, Bad: 1}); again != first {
			s.Errorf("the file became %q", again)
		}
		if mode := testenv.Must(os.Stat(s.links)).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
			s.Errorf("the file has mode %v", mode)
		}
		if err := s.write(func(tx *store.Tx) error {
			return saveInvitation(tx, profile.Editor{Now: s.Now}, invite.New("ada"), profile.Edit{})
		}); !errors.Is(err, store.ErrConflict) {
			s.Errorf("a link that works was replaced: %v", err)
		}

		s.Now = func() time.Time { return now.Add(invite.Lifetime) }
		if later := s.run(rows, Tally{Invited: 3, Withheld: 1, Bad: 1}); !strings.HasPrefix(later, first) || strings.Count(later, "\n") != 7 {
			s.Errorf("after the links expired, the file became %q", later)
		}
		s.run("ada,HASH,,true", Tally{Withheld: 1})
		if s.invited("ada") {
			s.Error("a leaver's link still works")
		}
	})
}

func FuzzInvitedNameIsReadBack(f *testing.F) {
	f.Add(`=a?username=b&"`, "junk")
	f.Fuzz(func(t *testing.T, typed, junk string) {
		name, err := account.Username(typed)
		if err != nil || len(junk) > 1000 {
			return
		}
		v, cell := Invites{listed: map[string]bool{}}, inertCell(name)
		err = v.read(strings.NewReader(invitesHeader + "\n" + junk + "\n" + cell + "," + string(invite.New(name).URL("https://a"))))
		if err != nil || !v.lists(name) || strings.IndexAny(strings.TrimPrefix(cell, `"`), "=+-@") == 0 {
			t.Errorf("%q was written as %s: %v", name, cell, err)
		}
	})
}

func TestSecondHeaderMustMatchTheFirst(t *testing.T) {
	const first = "username,password_hash,totp_secret,enabled\nada,x,y,true\n"
	if rows, err := readAll(first + first); err != nil || len(rows) != 2 {
		t.Errorf("got %d rows, %v", len(rows), err)
	}
	if _, err := readAll(first + strings.Replace(first, "enabled", "disabled", 1)); err == nil || !strings.Contains(err.Error(), "line 3 is a second header") {
		t.Errorf("got %v", err)
	}
}

func TestLinksGoOnlyToAFileOfLinks(t *testing.T) {
	for _, path := range []string{t.TempDir(), testenv.File(t, "users.csv", []byte("username,password_hash\n"))} {
		if _, err := ReadInvites(path, "https://a"); err == nil {
			t.Errorf("%s was taken", path)
		}
	}
}

func TestDisabledRowVoidsAResetLink(t *testing.T) {
	eachSite(t, func(s *site) {
		s.run("ada,HASH,SECRET", Tally{Imported: 1})
		testenv.Check(t, s.DB.Write(t.Context(), func(tx *store.Tx) error {
			return tx.PutInvite("ada", []byte("hash"), store.Invite{Reset: true}, now.Add(time.Hour))
		}))
		s.ReplaceUnused = true
		if s.run("ada,HASH,SECRET,true", Tally{Imported: 1, Replaced: 1}); s.invited("ada") {
			t.Error("the link would enable the account")
		}
	})
}

func TestWhatIsAssumedOrPassedOverIsNoted(t *testing.T) {
	s := &site{T: t}
	s.Options = newOptions(t, &s.reports)
	s.importFile("username,password_hash,totp_secret,otp_pin,state\nada,{pbkdf2}" + strings.Repeat("ab", 40) + ",SECRET,1234,Ohio")
	testenv.Contains(t, strings.Join(s.reports, "\n"), "defaults are assumed", `"otp_pin" is ignored`, `"state" is ignored`)
}

func TestRowReplacesAnImportsLinkButNotAnOperators(t *testing.T) {
	eachSite(t, func(s *site) {
		s.run("ada,HASH", Tally{Invited: 1})
		testenv.Check(s, s.write(func(tx *store.Tx) error {
			return tx.PutInvite("ben", []byte("hash"), store.Invite{ByOperator: true}, now.Add(time.Hour))
		}))
		s.run("ada,HASH,SECRET\nben,HASH,SECRET", Tally{Imported: 1, Bad: 1})
		if s.invited("ada") || !s.invited("ben") {
			s.Error("the wrong link works")
		}
	})
}

func TestWeakTokenKeysAreImportedWithAWarning(t *testing.T) {
	eachSite(t, func(s *site) {
		s.run("ada,HASH,E23EHNS4RU6XUNBP6VKEDW4SX4OUMN6D\nben,HASH,AAAAAAAAAAAAAAAA\ncyd,HASH,GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ\ndee,HASH,SECRET", Tally{Imported: 4})
		if len(s.reports) != 3 {
			s.Fatalf("got %q", s.reports)
		}
		testenv.Contains(s, strings.Join(s.reports, "\n"), "line 3 follows a pattern", "line 3 has 80 bits", "line 4 follows a pattern")
	})
}

func TestRedoneRowDoesNotUndoAnOperatorsChangeOfAddress(t *testing.T) {
	eachSite(t, func(s *site) {
		s.ReplaceUnused = true
		run := func() {
			file := "username,password_hash,totp_secret,email,email_verified\nada," + hash + "," + secret + ",old@example.org,true"
			testenv.Must(Run(s.Context(), strings.NewReader(file), s.Options))
		}
		run()
		seed := testenv.Must(throttle.New(s.Context(), throttle.Options{DB: s.DB}))
		operator, ada := profile.Editor{Role: profile.Operator, Seed: seed, Now: s.Now}, s.account("ada")
		testenv.Check(s, s.write(func(tx *store.Tx) error { return operator.Edit(tx, ada, profile.Edit{Email: new("new@example.org")}) }))
		run()
		if p := testenv.Must(s.DB.Profile(s.account("ada"))); p.Email != "new@example.org" {
			s.Errorf("the address is %q", p.Email)
		}
	})
}
