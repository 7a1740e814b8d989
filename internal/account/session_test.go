package account

import "testing"

func TestSessionsShareACountOfGuessesOnlyIfOneDeviceBeganThem(t *testing.T) {
	byCode := func(id string) Session { return Session{ID: id, Method: string(TOTP)} }
	byDevice := func(id, deviceID string) Session { return Session{ID: id, Method: ByDevice, DeviceID: deviceID} }
	for _, c := range []struct {
		name          string
		first, second Session
		wantShared    bool
	}{
		{name: "two logins with a code count separately", first: byCode("1"), second: byCode("2")},
		{name: "one device's sessions share", first: byDevice("1", "a"), second: byDevice("2", "a"), wantShared: true},
		{name: "two devices count separately", first: byDevice("1", "a"), second: byDevice("2", "b")},
		{name: "a device and a session with equal ids count separately", first: byDevice("1", "a"), second: byCode("a")},
		{
			name:       "sessions whose device was not recorded share",
			first:      byDevice("1", ""),
			second:     byDevice("2", ""),
			wantShared: true,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			first := c.first.ThrottleToken()
			second := c.second.ThrottleToken()
			if first == "" || second == "" || (first == second) != c.wantShared {
				t.Errorf("the sessions count under %q and %q; want shared: %v", first, second, c.wantShared)
			}
		})
	}
}

func TestARequestWithoutASessionHasNoSessionCount(t *testing.T) {
	if got := (Session{}).ThrottleToken(); got != "" {
		t.Errorf("the zero Session counts under %q", got)
	}
}
