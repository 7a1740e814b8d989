package account

import (
	"testing"
	"time"
)

func TestPaddingGivesRealAndUnknownNamesOneTotal(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name                     string
		shared, onlyReal, wanted time.Duration
	}{
		{name: "a quick machine waits for the floor", shared: 1 * ms, onlyReal: 9 * ms, wanted: sendFloor},
		{name: "a distant database raises the total", shared: 150 * ms, onlyReal: 330 * ms, wanted: 600 * ms},
		{name: "a stall is not multiplied without limit", shared: time.Second, onlyReal: 9 * ms, wanted: maxPaddedTime},
	} {
		for _, spent := range []time.Duration{c.shared, c.shared + c.onlyReal} {
			if total := spent + padding(sendFloor, c.shared, spent); total != c.wanted {
				t.Errorf("%s: work of %v takes %v in all, want %v", c.name, spent, total, c.wanted)
			}
		}
	}
}
