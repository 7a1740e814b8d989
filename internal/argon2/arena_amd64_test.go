//go:build !purego

package argon2

import (
	"bytes"
	"encoding/hex"
	"testing"
)

// RFC 9106, section 5.3.
func TestKernelGivesTheRFCVectorAndWipesItsArena(t *testing.T) {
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
	if len(a.blocks) == 0 {
		t.Fatal("the arena was not kept")
	}
	for i, b := range a.blocks {
		if b != (block{}) {
			t.Errorf("block %d was not wiped", i)
		}
	}
}
