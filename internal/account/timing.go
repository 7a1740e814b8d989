package account

import (
	"math/rand/v2"
	"time"
)

// Some work is done only for a real account, such as reading its record or queueing its code. The
// time that this work takes could reveal which usernames exist. So the service waits before it
// answers, until the request has taken a total time that is the same for every username.
const (
	// readFloor is the least total time for a request that may read a record. It is longer than the
	// time to read the largest usual record.
	readFloor = 5 * time.Millisecond
	// sendFloor is the least total time for a request that may queue a code. It is longer than the
	// time to read the largest usual record, activate a code in it and store it again.
	sendFloor = 25 * time.Millisecond
	// slowdown scales the total time on a slow machine: the total is at least slowdown times as long
	// as the work that is done for every username. A real account's work stays within that multiple.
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
