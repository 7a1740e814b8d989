//go:build !purego

package argon2

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"
)

// RFC 9106, section 5.3.
func TestKernelGivesTheRFCVector(t *testing.T) {
	if Kernel() != "avx2" {
		t.Skip("this processor has no AVX2")
	}
	var a arena
	defer a.free()
	repeat := func(b byte, n int) []byte { return bytes.Repeat([]byte{b}, n) }
	sum, err := a.derive(input{repeat(1, 32), repeat(2, 16), repeat(3, 8), repeat(4, 12)}, Cost{32, 3, 4})
	const want = "0d640df58d78766c08c037a34a8b53c9d01ef0452d75b65eb52520e96b01e659"
	if got := hex.EncodeToString(sum); err != nil || got != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func TestArenaIsWipedBeforeItsWorkerIsFree(t *testing.T) {
	if Kernel() != "avx2" {
		t.Skip("this processor has no AVX2")
	}
	p := NewPool(1)
	checkAgainstXCrypto(t, p, nil, nil, Cost{64, 1, 1})
	err := p.Do(t.Context(), func() {
		blocks := p.take().arena.blocks
		if dirty := slices.IndexFunc(blocks, func(b block) bool { return b != block{} }); len(blocks) == 0 || dirty >= 0 {
			t.Errorf("of %d blocks, number %d was not wiped", len(blocks), dirty)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
}
