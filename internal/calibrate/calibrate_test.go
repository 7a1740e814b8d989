package calibrate

import (
	"testing"

	"example.com/mfchf-gateway/mfchf"
)

func TestCostRaisesMemoryBeforePassesAndStaysWithinBounds(t *testing.T) {
	for workMiB, want := range map[float64]mfchf.Cost{
		1:      {MemoryKiB: 19 * mib, Passes: 2},
		50:     {MemoryKiB: 25 * mib, Passes: 2},
		193:    {MemoryKiB: 64 * mib, Passes: 3},
		768:    {MemoryKiB: 256 * mib, Passes: 3},
		1000:   {MemoryKiB: 250 * mib, Passes: 4},
		100000: {MemoryKiB: 256 * mib, Passes: 32},
	} {
		if got := costForWork(workMiB*mib, 256*mib); got != want {
			t.Errorf("%v: got %+v, want %+v", workMiB, got, want)
		}
	}
}
