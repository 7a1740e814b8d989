package account

import (
	"math/rand/v2"
	"time"
)

// Some work is done only for a real account, such as reading its stored credentials or queueing its code.
// The time that this work takes could reveal which usernames exist. So the service waits before it
// answers, until the request has taken a total time that is the same for every username.
const (
	// readFloor is the least total time for a request that may read an account's stored credentials. Even
	// large credentials usually take less time than this to read.
	readFloor = 5 * time.Millisecond
	// sendFloor is the least total time for a request that may queue a code. Reading an account's stored
	// credentials, marking a code in them as valid and storing them again usually takes less time than
	// this.
	sendFloor = 25 * time.Millisecond
	// slowdown lengthens the padding on a slow machine. A request is padded to at least slowdown times the
	// duration of the work that is done for every username, which leaves time for a real account's extra
	// work.
	slowdown = 4
	// maxPaddedTime is the longest total time to which a request is padded, however slow the machine is.
	maxPaddedTime = 2 * time.Second
)

// padding returns how much longer a request must wait, so that its total time is the same for a
// real and an unknown username. spent is the time that the request has taken so far, and sharedWork
// is the part of spent that every username causes.
//
// The total is normally floor. When the machine or the database is slow, a real account's work could
// take longer than floor, so the total grows in proportion to sharedWork.
func padding(floor, sharedWork, spent time.Duration) time.Duration {
	total := max(floor, min(slowdown*sharedWork, maxPaddedTime))
	return total - spent
}

// pad sleeps for the given time plus up to a millisecond of random jitter. Without the jitter, the
// way in which timers round could reveal how long the sleep was.
func (s *Service) pad(wait time.Duration) { s.opts.Sleep(wait + rand.N(time.Millisecond)) }
