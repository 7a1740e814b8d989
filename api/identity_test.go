package api_test

import (
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// These tests check the rule that only an operator can move a username or an e-mail address to another account.

func (o operator) wantEmail(name, address string) {
	o.Helper()
	if got := o.user(name).Email; got != address {
		o.Fatalf("%s has the address %q, want %q", name, got, address)
	}
}

func TestAddressThatWasGivenUpGoesToNobodyElse(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		for name, giveUp := range map[string]func(*harness.Service, operator, *client.Person){
			"deleted by the operator": func(_ *harness.Service, o operator, _ *client.Person) {
				ok(o)(o.call("DELETE", "ada", ""))
			},
			"deleted by its owner": func(_ *harness.Service, o operator, ada *client.Person) {
				ok(o)(ada.Prove(o.Context(), "/account/delete", request{}))
			},
			"deleted, and its name given out again": func(_ *harness.Service, o operator, ada *client.Person) {
				ok(o)(o.call("DELETE", "ada", ""))
				ok(o)(ada.Register(o.Context(), o.invite("ada/invite", "")))
				o.wantEmail("ada", "")
			},
			"another factor": func(s *harness.Service, o operator, ada *client.Person) {
				testenv.Must(ada.Add(o.Context(), s.Device(sandbox.Email), "email"))
			},
			"cleared by the operator": func(_ *harness.Service, o operator, _ *client.Person) {
				ok(o)(o.call("PATCH", "ada", `{"email": ""}`))
			},
		} {
			t.Run(name, func(t *testing.T) {
				s := harness.Start(t, harness.Env{"MFCHF_DATABASE": newDatabase(t)})
				o := operatorOf(t, s)
				ada := s.User(t, "ada", sandbox.Email)
				bob := s.Person(s.Client, "bob", sandbox.Email)
				bob.Device = ada.Device
				ok(t)(bob.Register(t.Context(), ""))
				giveUp(s, o, ada)

				ok(t)(bob.LogIn(t.Context()))
				o.wantEmail("bob", "")
				testenv.Must(bob.Add(t.Context(), bob.Device, "email"))
				o.wantEmail("bob", "")
				ok(t)(o.call("PATCH", "bob", `{"email": "`+bob.Factor.Email+`"}`))
				o.wantEmail("bob", bob.Factor.Email)
			})
		}
	})
}

func TestAccountGetsBackAnAddressThatItGaveUpUnlessAnOperatorClearedIt(t *testing.T) {
	s := start(t, nil)
	o := operatorOf(t, s)
	ada := s.User(t, "ada", sandbox.Email)
	first := ada.Device
	ada = testenv.Must(ada.Add(t.Context(), s.Device(sandbox.Email), "email"))
	ada = testenv.Must(ada.Add(t.Context(), first, "email"))
	o.wantEmail("ada", first.Factor.Email)

	ok(t)(o.call("PATCH", "ada", `{"email": ""}`))
	ok(t)(ada.LogIn(t.Context()))
	testenv.Must(ada.Add(t.Context(), first, "email"))
	o.wantEmail("ada", "")
}

func TestInvitationReservesItsNameAndItsAddress(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_ADMIN_TOKEN": adminToken})
	o := operatorOf(t, s)
	squatter := s.Person(s.Client, "ada", sandbox.HOTP)
	reader := s.Person(s.Client, "bob", sandbox.Email)
	begunEarlier := enroll(t, squatter, "")
	link := o.invite("ada/invite", `{"email": "`+reader.Factor.Email+`"}`)

	taken := refused(t, 409, "username_taken")
	taken(s.Client.Post(t.Context(), "/enroll/confirm", begunEarlier))
	taken(squatter.Register(t.Context(), ""))
	taken(s.Client.Bearing(adminToken).Post(t.Context(), "/register", request{Username: "ada", Factor: squatter.Factor}))
	ok(t)(reader.Register(t.Context(), ""))
	ok(t)(s.Person(s.Client, "ada", sandbox.HOTP).Register(t.Context(), link))
	o.wantEmail("ada", reader.Factor.Email)
}

func TestResetLinkRestoresTheProfileOfAnAccountThatAThiefDeleted(t *testing.T) {
	s := start(t, nil)
	o := operatorOf(t, s)
	thief := s.User(t, "ada", sandbox.HOTP)
	ok(t)(o.call("PATCH", "ada", `{"email": "ada@example.org", "name": "Ada King", "groups": ["admins", "staff"]}`))
	link := o.invite("ada/reset", "")
	ok(t)(o.call("PATCH", "ada", `{"groups": ["staff"]}`))
	ok(t)(thief.Prove(t.Context(), "/account/delete", request{}))
	testenv.Check(t, s.Accounts.Sweep(t.Context()))
	lost := link
	link = o.invite("ada/reset", "")
	refused(t, 403, "invite_required")(thief.Register(t.Context(), lost))

	ada := s.Person(s.Client, "ada", sandbox.HOTP)
	ok(t)(ada.Register(t.Context(), link))
	if u := o.user("ada"); u.Email != "ada@example.org" || u.Name != "Ada King" || len(u.Groups) != 1 {
		t.Errorf("got %+v", u)
	}

	o.invite("ada/reset", "")
	ok(t)(ada.Prove(t.Context(), "/account/delete", request{}))
	s.Clock.Sleep(invite.Lifetime)
	testenv.Check(t, s.Accounts.Sweep(t.Context()))
	if s.Rows(t, "accounts WHERE profile IS NOT NULL") != 0 {
		t.Error("the profile outlived the link")
	}
	refused(t, 404, "not_found")(o.call("POST", "ada/reset", ""))
}

func TestResetFixesADamagedProfile(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ key, damage string }{
		{key: harness.SecretKey(t), damage: `profile = x'00'`},
		{key: harness.SecretKey(t), damage: `profile_key_id = 'damaged'`},
		{damage: `profile = CAST('{' AS BLOB)`},
	} {
		s := harness.Start(t, harness.Env{"MFCHF_SECRET_KEY_FILES": c.key})
		o := operatorOf(t, s)
		p := s.User(t, "ada", sandbox.HOTP)
		ok(t)(o.call("PATCH", "ada", `{"email": "ada@example.org"}`))
		testenv.Must(testenv.SQL(t, s.SQLite()).Exec(`UPDATE accounts SET ` + c.damage))
		login := ok(t)(p.Register(t.Context(), o.invite("ada/reset", "")))
		ok(t)(s.Client.Bearing(login.SessionToken).Get(t.Context(), "/session"))
	}
}

func TestOperatorsLatestAssignmentOfAnAddressBeatsAnEarlierInvitation(t *testing.T) {
	const profile = `{"email": "shared@example.org"}`
	s := start(t, nil)
	o := operatorOf(t, s)
	register := func(name, link string) { ok(t)(s.Person(s.Client, name, sandbox.HOTP).Register(t.Context(), link)) }
	adas := o.invite("ada/invite", profile)
	bens := o.invite("ben/invite", profile)
	cyds := o.invite("cyd/invite", profile)
	register("ada", adas)
	o.wantEmail("ada", "")
	register("cyd", cyds)
	o.wantEmail("cyd", "shared@example.org")

	ok(t)(o.call("DELETE", "cyd", ""))
	register("ben", bens)
	o.wantEmail("ben", "")
	register("cyd", o.invite("cyd/invite", profile))
	o.wantEmail("cyd", "shared@example.org")
}
