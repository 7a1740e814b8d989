package throttle

import (
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/secret"
)

func TestNewBrowserTokenReplacesOnlyItsOwnAccounts(t *testing.T) {
	for _, c := range []struct{ name, cookie, want string }{
		{"no cookie", "", "ada-new"},
		{"its own", "ben-1.ada-old.cyd-1", "ada-new.ben-1.cyd-1"},
		{"a value from an earlier release", "SHARED", "ada-new.SHARED"},
		{"junk", ".." + strings.Repeat("x", 65), "ada-new"},
		{"a full cookie", "a-1.b-1.c-1.d-1.e-1.f-1.g-1.h-1.i-1.j-1", "ada-new.a-1.b-1.c-1.d-1.e-1.f-1.g-1.h-1.i-1"},
	} {
		if got := string(WithBrowserToken(secret.Text(c.cookie), "ada-new")); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func FuzzBrowserCookie(f *testing.F) {
	f.Add("ben-1.ada-old.SHARED")
	f.Add("-.ada-.-ada..")
	f.Fuzz(func(t *testing.T, cookie string) {
		renewed := WithBrowserToken(secret.Text(cookie), "ada-new")
		if findToken(renewed, "ada") != "ada-new" || strings.Count("."+string(renewed), ".ada-") != 1 {
			t.Errorf("the account's token is lost or doubled in %q", string(renewed))
		}
		if len(renewed) > maxBrowserTokens*(maxTokenLength+1) {
			t.Errorf("the cookie has %d bytes", len(renewed))
		}
	})
}
