//go:build !linux

package argon2

// allocate returns n zeroed blocks from the Go heap. unmap is nil, because the garbage collector frees the
// blocks.
func allocate(n int) (blocks []block, unmap func(), err error) {
	return make([]block, n), nil, nil
}
