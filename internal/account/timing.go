package account

import (
	"math/rand/v2"
	"time"
)

// Some work is done only for a real account, such as reading its record or queueing its code.
// So that the time of an answer does not show which names exist, that work is padded to a
// length that is the same for every name.
const (
	// readFloor is longer than reading the largest usual record takes.
	readFloor = 5 * time.Millisecond
	// sendFloor is longer than reading that record, making a code live in it and storing it take.
	sendFloor = 25 * time.Millisecond
	// slowdown is more than the ratio of the padded work to the work before it, which is done for every name.
	slowdown = 4
	maxPad   = 2 * time.Second
)

// padding returns how long to wait after a request's work has taken spent, of which shared was
// the part that is done for every name. The shared part measures how slow the machine and the
// database are just now, so the padding grows when the floor would be too short.
func padding(floor, shared, spent time.Duration) time.Duration {
	return max(floor, min(slowdown*shared, maxPad)) - spent
}

// pad waits for the given padding. The jitter hides how timers round.
func (s *Service) pad(padding time.Duration) { s.o.Sleep(padding + rand.N(time.Millisecond)) }
