package mfchf

import "iter"

// A schedule says for which TOTP time steps a record can accept a code, and where in the record's table each
// step's entry is. An entry is an offset: the number that turns the step's code into the factor's fixed secret.
//
// The table consists of two circular buffers. The dense buffer has an entry for every step of the first days
// after a login (Horizon.DenseDays). The anchor buffer covers the days after those, with one entry for each
// five-minute mark on the clock (12:00, 12:05 and so on). An entry never moves within its buffer, so a login
// changes few bytes of the record, and a database can write only the changed bytes.
type schedule struct {
	// period is the length of a time step, in seconds.
	period  uint64
	horizon Horizon
	// next is the time step from which the horizon's days are counted.
	next uint64
	// first is the earliest time step that has an entry. It can be up to spare steps before next, but is never
	// a step that has been used up.
	first uint64
	// spare is how many time steps before next the table has room for.
	spare uint64
}

// spareSeconds is how far into the past a TOTP table keeps accepting unused time steps, measured from the latest
// login. If the server's clock was up to a day ahead during a login by another factor, the true current step is
// then still in the table.
const spareSeconds = 25 * 60 * 60

// denseSteps returns how many time steps there are in the days during which every code works.
func (s schedule) denseSteps() uint64 { return uint64(s.horizon.DenseDays) * daySeconds / s.period }

// denseEntries returns the size of the part of the table that has an entry for every time step.
func (s schedule) denseEntries() uint64 { return s.spare + s.denseSteps() }

// anchorEntries returns the size of the part of the table that has one entry for every five minutes.
func (s schedule) anchorEntries() uint64 {
	return uint64(s.horizon.AnchorDays-s.horizon.DenseDays) * daySeconds / markSeconds
}

// entries returns how many entries the whole table has.
func (s schedule) entries() uint64 { return s.denseEntries() + s.anchorEntries() }

// denseEnd returns the first time step after the days during which every code works.
func (s schedule) denseEnd() uint64 { return s.next + s.denseSteps() }

// marksEnd returns the number of the first five-minute mark that lies beyond the end of the table.
func (s schedule) marksEnd() uint64 { return s.markFrom(s.denseEnd()) + s.anchorEntries() }

// markFrom returns the number of the first five-minute mark at or after the start of the given time step. Marks
// are numbered from the Unix epoch, so mark n is at n × 300 seconds.
func (s schedule) markFrom(step uint64) uint64 {
	return (step*s.period + markSeconds - 1) / markSeconds
}

// stepAt returns the time step that contains the five-minute mark with the given number.
func (s schedule) stepAt(mark uint64) uint64 { return mark * markSeconds / s.period }

// anchorIndex returns the table index of the entry for the five-minute mark with the given number.
func (s schedule) anchorIndex(mark uint64) uint64 { return s.denseEntries() + mark%s.anchorEntries() }

// indexOf returns the table index of the entry for a time step, or false if the table has no entry for that step.
func (s schedule) indexOf(step uint64) (uint64, bool) {
	mark := s.markFrom(step)
	switch {
	case step < s.first:
		return 0, false
	case step < s.denseEnd():
		return step % s.denseEntries(), true
	case s.stepAt(mark) == step && mark < s.marksEnd():
		return s.anchorIndex(mark), true
	}
	return 0, false
}

// droppedSince yields the table indexes to erase when s replaces the previous schedule. They belong to the time
// steps that previous covered one by one, and that now lie before s.first.
func (s schedule) droppedSince(previous schedule) iter.Seq[uint64] {
	return func(yield func(index uint64) bool) {
		end := min(s.first, previous.denseEnd())
		size := s.denseEntries()
		for step := previous.first; step < end; step++ {
			if !yield(step % size) {
				return
			}
		}
	}
}

// addedSince yields the table index and time step of each entry that must be computed when s replaces the
// previous schedule: the entries that s has and previous did not.
func (s schedule) addedSince(previous schedule) iter.Seq2[uint64, uint64] {
	return func(yield func(index, step uint64) bool) {
		denseEnd := s.denseEnd()
		size := s.denseEntries()
		for step := max(s.first, previous.denseEnd()); step < denseEnd; step++ {
			if !yield(step%size, step) {
				return
			}
		}
		marksEnd := s.marksEnd()
		for mark := max(s.markFrom(denseEnd), previous.marksEnd()); mark < marksEnd; mark++ {
			if !yield(s.anchorIndex(mark), s.stepAt(mark)) {
				return
			}
		}
	}
}
