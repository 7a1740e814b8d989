package api_test

import (
	"sync"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// These tests lock database rows, as a half-finished request would, to check which locks other requests wait for.

func TestUnlockTakesRowsInTheOrderOfAGuess(t *testing.T) {
	t.Parallel()
	postgres := testenv.StartPostgres(t)
	for _, guessing := range []struct{ holds, wants string }{
		{"counters", "failures"},
		// The row with count 2 counts the failed logins of one IP address. The row with count 3 counts those of all
		// IP addresses that have never logged in to the account.
		{"failures WHERE count = 2", "failures WHERE count = 3"},
	} {
		database := postgres.NewDatabase(t)
		s := harness.Start(t, behindProxy().With(harness.Env{
			"MFCHF_DATABASE":                      database,
			"MFCHF_LIMITS_PER_ADDRESS_PER_MINUTE": "5",
		}))
		p := s.User(t, "ada", sandbox.HOTP)
		device := trustDevice(t, p)
		// These logins exceed the IP address's rate limit, so they count against a separate rate limit for the
		// account.
		for range 5 {
			ok(t)(fromDevice(t, p, device))
		}
		for _, address := range []int{1, 2, 2} {
			wrong(t)(guess(t, fromAddress(s.Client, address), "ada"))
		}

		tx := testenv.Must(testenv.SQL(t, database).Begin())
		testenv.Must(tx.Exec(`SELECT 1 FROM ` + guessing.holds + ` FOR UPDATE`))
		unlocked := make(chan error, 1)
		go func() { unlocked <- s.Admin.CommandLine().Unlock(t.Context(), "ada") }()
		testenv.Eventually(t, "the unlock waits", func() bool { return s.Rows(t, "pg_locks WHERE NOT granted") > 0 })
		if _, err := tx.Exec(`SELECT 1 FROM ` + guessing.wants + ` FOR UPDATE NOWAIT`); err != nil {
			t.Errorf("the unlock waits for %s, and holds %s: %v", guessing.holds, guessing.wants, err)
		}
		testenv.Check(t, tx.Rollback())
		testenv.Check(t, <-unlocked)
		if n := s.Rows(t, "failures"); n != 0 {
			t.Errorf("%d counts are left", n)
		}
	}
}

func TestFullAddressIsRefusedWithoutWaitingToWrite(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_LIMITS_PER_ADDRESS_PER_MINUTE": "1"})
	wrong(t)(guess(t, s.Client, "nobody"))
	writer := testenv.Must(testenv.SQL(t, s.SQLite()).Begin())
	defer func() { testenv.Check(t, writer.Rollback()) }()
	testenv.Must(writer.Exec(`UPDATE counters SET count = count`))
	throttled(t)(guess(t, s.Client, "nobody"))
}

func TestLoginOverAnotherUsersSessionLocksOneAccountAtATime(t *testing.T) {
	t.Parallel()
	database := testenv.StartPostgres(t).NewDatabase(t)
	s := harness.Start(t, harness.Env{"MFCHF_DATABASE": database})
	ada := s.User(t, "ada", sandbox.HOTP)
	ben := s.User(t, "ben", sandbox.HOTP)
	b := browserAt(t, s, 1, harness.Cookies{"mfchf_session": ben.SessionToken})

	tx := testenv.Must(testenv.SQL(t, database).Begin())
	testenv.Must(tx.Exec(`SELECT 1 FROM accounts WHERE username = 'ben' FOR UPDATE`))
	var login sync.WaitGroup
	login.Go(func() { logInOnPages(t, b, ada) })
	testenv.Eventually(t, "the login waits", func() bool { return s.Rows(t, "pg_locks WHERE NOT granted") > 0 })
	if _, err := tx.Exec(`SELECT 1 FROM accounts WHERE username = 'ada' FOR UPDATE NOWAIT`); err != nil {
		t.Errorf("the login waits for ben's account, and holds ada's: %v", err)
	}
	testenv.Check(t, tx.Rollback())
	login.Wait()
	wantEnded(t, s.Client, ben.SessionToken)
}

func TestInvitationsAddressIsLockedBeforeItsRow(t *testing.T) {
	t.Parallel()
	const profile = `{"email": "ada@example.org"}`
	database := testenv.StartPostgres(t).NewDatabase(t)
	s := harness.Start(t, harness.Env{"MFCHF_DATABASE": database})
	o := operatorOf(t, s)
	link := o.invite("ada/invite", profile)
	for i, changeRow := range []func(){
		func() { link = o.invite("ada/invite", profile) },
		func() { ok(t)(s.Person(s.Client, "ada", sandbox.HOTP).Register(t.Context(), link)) },
	} {
		tx := testenv.Must(testenv.SQL(t, database).Begin())
		testenv.Must(tx.Exec(`SELECT 1 FROM invites FOR UPDATE`))
		var request sync.WaitGroup
		request.Go(changeRow)
		testenv.Eventually(t, "the request waits", func() bool { return s.Rows(t, "pg_locks WHERE NOT granted") > 0 })
		// The request should hold two advisory locks: one on the username, and one on the address.
		if held := s.Rows(t, "pg_locks WHERE locktype = 'advisory'"); held != 2 {
			t.Errorf("request %d waits for the row with %d advisory locks", i, held)
		}
		testenv.Check(t, tx.Rollback())
		request.Wait()
	}
}

func TestInvitedAndUninvitedUsersCanConfirmOneAddressAtOnce(t *testing.T) {
	t.Parallel()
	database := testenv.StartPostgres(t).NewDatabase(t)
	s := harness.Start(t, harness.Env{"MFCHF_DATABASE": database})
	ada := s.Person(s.Client, "ada", sandbox.SMIME)
	ben := s.Person(s.Client, "ben", sandbox.SMIME)
	ben.Device = ada.Device
	adasLink := operatorOf(t, s).invite("ada/invite", `{"email":"`+ada.Factor.Email+`"}`)
	register := func(p *client.Person, link string) client.Request {
		request := client.Request{Username: p.Username, Factor: p.Factor, Invite: link}
		enrollment := testenv.Must(p.Client.Post(t.Context(), "/register", request))
		code := testenv.Must(p.FirstCode(t.Context(), enrollment))
		return client.Request{EnrollmentID: enrollment.EnrollmentID, Password: p.Password, Code: code}
	}
	confirmations := []client.Request{register(ada, adasLink), register(ben, "")}

	// Holding the invitation's row stops Ada's request halfway, so that Ben's request overlaps it.
	tx := testenv.Must(testenv.SQL(t, database).Begin())
	testenv.Must(tx.Exec(`SELECT 1 FROM invites FOR UPDATE`))
	var requests sync.WaitGroup
	for i, confirmation := range confirmations {
		requests.Go(func() {
			if _, err := s.Client.Post(t.Context(), "/enroll/confirm", confirmation); err != nil {
				t.Errorf("confirmation %d: %v", i, err)
			}
		})
		testenv.Eventually(t, "the request waits", func() bool { return s.Rows(t, "pg_locks WHERE NOT granted") > i })
	}
	testenv.Check(t, tx.Rollback())
	requests.Wait()
}
