//go:build !purego

package argon2

import "golang.org/x/sys/cpu"

//go:generate go run -C gen . -out ../compress_amd64.s -stubs ../compress_amd64.go -pkg argon2

// assemblyKernels returns the assembly implementations of Argon2's inner loop that this processor supports, fastest
// first.
func assemblyKernels() []kernel {
	if !cpu.X86.HasAVX2 {
		return nil
	}
	avx2 := kernel{name: "avx2", fill: compressor{head: headAVX2, tail: tailAVX2}.fill, wordIndex: inOrder}
	if !cpu.X86.HasAVX512F {
		return []kernel{avx2}
	}
	avx512 := kernel{name: "avx512", fill: fillAVX512, wordIndex: wordIndexAVX512}
	return []kernel{avx512, avx2}
}

// clearVectors zeroes the first 16 vector registers. Call it after the last BLAKE2b call of a hash,
// because BLAKE2b's assembly leaves its secret result in those registers.
func clearVectors() {
	if cpu.X86.HasAVX2 {
		clearAVX2()
	}
}
