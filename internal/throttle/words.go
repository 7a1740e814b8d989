package throttle

import (
	"fmt"
	"time"
)

// inWords gives a wait in one unit. It rounds up, so that whoever waits that long is
// let in, and picks a unit with which that adds less than a half.
func inWords(wait time.Duration) string {
	unit, name := time.Second, "second"
	for _, larger := range []struct {
		unit time.Duration
		name string
	}{{time.Minute, "minute"}, {time.Hour, "hour"}, {day, "day"}} {
		if wait == larger.unit || wait >= 2*larger.unit {
			unit, name = larger.unit, larger.name
		}
	}
	n := int64((wait + unit - 1) / unit)
	if n != 1 {
		name += "s"
	}
	return fmt.Sprintf("%d %s", n, name)
}
