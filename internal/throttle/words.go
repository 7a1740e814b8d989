package throttle

import (
	"fmt"
	"time"
)

// inWords formats a wait in a single unit, such as "3 minutes". It rounds up, so that a user who
// waits as long as the text says is not refused again. It chooses a unit small enough that rounding
// lengthens the wait by less than half.
func inWords(wait time.Duration) string {
	type timeUnit struct {
		length time.Duration
		name   string
	}
	largerUnits := []timeUnit{
		{length: time.Minute, name: "minute"},
		{length: time.Hour, name: "hour"},
		{length: day, name: "day"},
	}
	unit := timeUnit{length: time.Second, name: "second"}
	for _, larger := range largerUnits {
		if wait == larger.length || wait >= 2*larger.length {
			unit = larger
		}
	}
	n := int64((wait + unit.length - 1) / unit.length)
	if n == 1 {
		return "1 " + unit.name
	}
	return fmt.Sprintf("%d %ss", n, unit.name)
}
