package mfchf

import "iter"

// A schedule says for which time steps a TOTP factor accepts a code. The factor stores a table with one entry for
// each such step, and the schedule also says where in that table each entry is. An entry is an offset: the number
// that, added to the step's code, gives the fixed secret that is hashed with the password.
//
// The table consists of two circular buffers. The dense buffer has an entry for every step of the first days after
// a login (Horizon.DenseDays). The anchor buffer covers the days after those, with one entry for each five-minute
// mark on the clock (12:00, 12:05 and so on). An entry never moves within its buffer, so a login changes few of the
// stored bytes, and a database can write only the changed bytes.
type schedule struct {
	// period is the length of a time step, in seconds.
	period  uint64
	horizon Horizon
	// next is the time step from which horizon.DenseDays and horizon.AnchorDays are counted.
	next uint64
	// first is the earliest time step whose code is accepted. It is at least next - spare, and is always later than
	// the step of any code that has been used.
	first uint64
	// spare is how many time steps before next the table has room for.
	spare uint64
}

// spareSeconds is how far back from the latest login a TOTP factor keeps the data for checking unused codes.
// Suppose that the server's clock was up to a day ahead during a login by another factor. Once the clock is
// corrected, the current TOTP code still works, because its data was kept.
const spareSeconds = 25 * 60 * 60

// denseSteps returns how many TOTP time steps there are in the first days after a login, during which every code
// works.
func (s schedule) denseSteps() uint64 { return uint64(s.horizon.DenseDays) * daySeconds / s.period }

// denseEntries returns the length of the first part of a TOTP factor's table of precomputed values. This part has
// an entry for every time step of the first days after a login, and room for s.spare earlier steps.
func (s schedule) denseEntries() uint64 { return s.spare + s.denseSteps() }

// anchorEntries returns the length of the second part of a TOTP factor's table of precomputed values. This part
// covers the time from DenseDays to AnchorDays after a login, with only one entry for every five minutes.
func (s schedule) anchorEntries() uint64 {
	return uint64(s.horizon.AnchorDays-s.horizon.DenseDays) * daySeconds / markSeconds
}

// entries returns the length of a TOTP factor's whole table of precomputed values, which has room for one entry for
// each code that the factor accepts.
func (s schedule) entries() uint64 { return s.denseEntries() + s.anchorEntries() }

// denseEnd returns the first TOTP time step after the days during which every code works. From that step on, only
// the codes shown at 12:00, 12:05 and so on work.
func (s schedule) denseEnd() uint64 { return s.next + s.denseSteps() }

// marksEnd returns the first five-minute mark on the clock (12:00, 12:05 and so on) that is too far ahead for its
// TOTP code to be accepted. Marks are numbered from the Unix epoch.
func (s schedule) marksEnd() uint64 { return s.markFrom(s.denseEnd()) + s.anchorEntries() }

// markFrom returns the number of the first five-minute mark on the clock (12:00, 12:05 and so on) at or after the
// start of the given TOTP time step. Marks are numbered from the Unix epoch, so mark n is at n × 300 seconds.
func (s schedule) markFrom(step uint64) uint64 {
	return (step*s.period + markSeconds - 1) / markSeconds
}

// stepAt returns the TOTP time step that contains the time mark × 5 minutes after the Unix epoch.
func (s schedule) stepAt(mark uint64) uint64 { return mark * markSeconds / s.period }

// anchorIndex returns where a TOTP factor's table of precomputed values keeps the entry for the code that is shown
// mark × 5 minutes after the Unix epoch.
func (s schedule) anchorIndex(mark uint64) uint64 { return s.denseEntries() + mark%s.anchorEntries() }

// indexOf returns where a TOTP factor's table of precomputed values keeps the entry for a time step. It returns
// false if the step has no entry, in which case the step's code cannot be accepted.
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

// droppedSince yields the indexes to erase from a TOTP factor's table of precomputed values when s replaces the
// previous schedule. The indexes belong to the time steps that are now too old to accept (before s.first), within
// the days for which previous had an entry for every step.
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

// addedSince yields each TOTP time step whose code s accepts and that needs a new entry in the factor's table of
// precomputed values, because the previous schedule lacked that entry. Each step comes with its index in the table.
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
