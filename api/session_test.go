package api_test

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
)

func TestPeopleSeeAndEndTheirSessions(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.Email)
	other := s.User(t, "ben", sandbox.HOTP)
	first := p.SessionToken
	s.Clock.Sleep(time.Minute)
	device := trustDevice(t, p)
	second := p.SessionToken
	s.Clock.Sleep(time.Minute)
	p.Client = p.Client.With("User-Agent", "Mozilla/5.0 (X11; Linux) Firefox/140.0")
	ok(t)(fromDevice(t, p, device))
	own := s.Client.Bearing(p.SessionToken)
	list := ok(t)(own.Get(t.Context(), "/account")).Sessions
	if len(list) != 3 || !list[0].Current || list[1].Current || list[0].Method != "device" ||
		list[0].Client != "Firefox on Linux" || list[1].Method != "email" {
		t.Fatalf("got %+v", list)
	}

	ok(t)(s.Client.Bearing(other.SessionToken).Send(t.Context(), "DELETE", "/account/sessions/"+list[1].ID, nil))
	ok(t)(s.Client.Bearing(second).Get(t.Context(), "/session"))
	ok(t)(own.Send(t.Context(), "DELETE", "/account/sessions/"+list[1].ID, nil))
	wantEnded(t, s.Client, second)
	ok(t)(own.Send(t.Context(), "DELETE", "/account/sessions", nil))
	wantEnded(t, s.Client, first)
	ok(t)(own.Get(t.Context(), "/session"))
	ok(t)(s.Client.Bearing(other.SessionToken).Get(t.Context(), "/session"))
}

func TestAccountKeepsItsNewest50Sessions(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	oldest := p.SessionToken
	for range 55 {
		s.Clock.Sleep(time.Second)
		ok(t)(p.LogIn(t.Context()))
	}
	wantEnded(t, s.Client, oldest)
	if n := len(ok(t)(s.Client.Bearing(p.SessionToken).Get(t.Context(), "/account")).Sessions); n != 50 {
		t.Errorf("%d sessions", n)
	}
}

func TestEitherOfTwoCookiesOfOneNameIsTheSession(t *testing.T) {
	s := start(t, nil)
	token := s.User(t, "ada", sandbox.HOTP).SessionToken
	for _, cookies := range []string{
		"mfchf_session=ended; mfchf_session=" + token, "mfchf_session=" + token + "; mfchf_session=ended",
	} {
		ok(t)(s.Client.With("Cookie", cookies).Get(t.Context(), "/session"))
	}
}

func TestPagesAnswerHEAD(t *testing.T) {
	c := harness.Plain(t, start(t, nil).Client.URL)
	for _, path := range []string{"/", "/ui/", "/ui/login", "/ui/register", "/ui/recover/factor", "/ui/account"} {
		if head, get := ok(t)(c.Send(t.Context(), "HEAD", path, nil)), ok(t)(c.Get(t.Context(), path)); head.Status != get.Status {
			t.Errorf("%s answers HEAD with %d, and GET with %d", path, head.Status, get.Status)
		}
	}
}

func TestForwardAuthGivesTheAppsHostNoHSTS(t *testing.T) {
	c := harness.Plain(t, start(t, harness.Env{"MFCHF_PUBLIC_URL": "https://login.example.com"}).Client.URL)
	for path, want := range map[string]bool{"/session?redirect": false, "/ui/login": true} {
		if got := ok(t)(c.Get(t.Context(), path)).Header.Get("Strict-Transport-Security"); (got != "") != want {
			t.Errorf("%s has HSTS %q", path, got)
		}
	}
}
