package testenv

import "golang.org/x/sys/unix"

// memoryFolder returns /dev/shm if that RAM disk is writable, has 2 GiB free and allows running programs.
// Otherwise memoryFolder returns "".
func memoryFolder() string {
	const folder, room = "/dev/shm", 2 << 30
	var s unix.Statfs_t
	if err := unix.Statfs(folder, &s); err != nil {
		return ""
	}
	if s.Bavail*uint64(s.Bsize) < room || s.Flags&unix.ST_NOEXEC != 0 || unix.Access(folder, unix.W_OK) != nil {
		return ""
	}
	return folder
}
