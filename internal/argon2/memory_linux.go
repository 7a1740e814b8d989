package argon2

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const hugePage = 2 << 20

// allocate maps n zeroed blocks, and returns them with a function that unmaps them.
//
// The memory is outside the Go heap, because the garbage collector lets the heap grow to twice its live
// size. The memory is aligned for huge pages, which avoid most of the TLB misses that Argon2's random
// reads would cause.
func allocate(n int) (blocks []block, unmap func(), err error) {
	size := n * blockSize
	mapping, err := unix.Mmap(-1, 0, size+hugePage, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil, nil, err
	}
	aligned := mapping[-uintptr(unsafe.Pointer(&mapping[0]))%hugePage:][:size]
	// Ask for huge pages, and keep the memory out of core dumps. Errors are ignored, because the hash is
	// correct even if the system refuses both requests.
	_ = unix.Madvise(aligned, unix.MADV_HUGEPAGE)
	_ = unix.Madvise(mapping, unix.MADV_DONTDUMP)
	blocks = unsafe.Slice((*block)(unsafe.Pointer(&aligned[0])), n)
	unmap = func() { _ = unix.Munmap(mapping) }
	return blocks, unmap, nil
}
