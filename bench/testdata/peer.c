// Times Argon2id in libargon2 or libsodium, as the first argument selects, at the service's default cost.
// The hash uses a reused block of huge pages, as the service does. The program hashes twice, and prints the
// second hash and its duration in nanoseconds.
#define _GNU_SOURCE
#include <argon2.h>
#include <sodium.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum { memory_kib = 64 << 10, passes = 3, arena_size = memory_kib << 10, huge_page = 2 << 20 };

static uint8_t *arena, sum[32], password[] = "a password", salt[16];
static int loans;

static int lend(uint8_t **memory, size_t size) {
	loans++;
	*memory = size <= arena_size ? arena : NULL;
	return ARGON2_OK;
}

static void keep(uint8_t *, size_t) {}

// libsodium accepts no custom allocator, so this mmap and munmap override the C library's and hand out the arena.
void *mmap(void *, size_t size, int, int, int, off_t) {
	uint8_t *memory;
	lend(&memory, size);
	return memory != NULL ? memory : MAP_FAILED;
}

int munmap(void *, size_t) { return 0; }

static bool by_libargon2(void) {
	argon2_context context = {
		.out = sum, .outlen = sizeof sum,
		.pwd = password, .pwdlen = sizeof password - 1,
		.salt = salt, .saltlen = sizeof salt,
		.t_cost = passes, .m_cost = memory_kib, .lanes = 1, .threads = 1,
		.version = ARGON2_VERSION_13,
		.allocate_cbk = lend, .free_cbk = keep,
	};
	return argon2id_ctx(&context) == ARGON2_OK;
}

static bool by_libsodium(void) {
	return crypto_pwhash(sum, sizeof sum, (char *)password, sizeof password - 1, salt,
		passes, arena_size, crypto_pwhash_ALG_ARGON2ID13) == 0;
}

static long long nanoseconds(void) {
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(int argc, char **argv) {
	bool (*hash)(void) = argc > 1 && strcmp(argv[1], "libsodium") == 0 ? by_libsodium : by_libargon2;
	arena = aligned_alloc(huge_page, arena_size);
	// sodium_init selects libsodium's fastest implementation for this processor.
	if (arena == NULL || madvise(arena, arena_size, MADV_HUGEPAGE) != 0 || sodium_init() < 0) {
		perror("set up");
		return 1;
	}
	long long took = 0;
	for (int i = 1; i <= 2; i++) {
		long long began = nanoseconds();
		if (!hash() || loans != i) {
			fputs("the hash failed, or did not use the arena\n", stderr);
			return 1;
		}
		took = nanoseconds() - began;
	}
	for (size_t i = 0; i < sizeof sum; i++) {
		printf("%02x", sum[i]);
	}
	printf(" %lld\n", took);
	return 0;
}
