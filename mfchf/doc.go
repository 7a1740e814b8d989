// Package mfchf hashes a password and a second factor together, so that a
// stolen hash can be attacked only by guessing both at once.
//
// It implements the four constructions of Nair and Song, "Multi-Factor
// Credential Hashing for Asymmetric Brute-Force Attack Resistance"
// (arXiv:2306.08169): [HOTP], [TOTP], [OOBA] and [HSHA1], and adds [Passkey]. In each, a stored
// offset turns the user's current code (the witness) into a fixed secret (the
// target), which is hashed with the password. The factor's key is sealed under
// that hash, so only a successful login can compute the next offsets.
//
// A record is a keyring. Each of its factors has a slot, which is one such
// construction, and each slot's hash opens the one account key that seals them all.
// See [Record.Factors] and [Unlocked.EnrollFactor]. A record of format 1, which has no
// keyring, becomes one at its next login.
//
// # What the caller must do
//
// The package does no I/O and never changes a [Record]. A login returns a new
// one, in which the code is spent:
//
//   - Store the new record by compare-and-swap on the one that was verified, and
//     refuse the login if the swap fails. Otherwise one code logs in twice.
//   - Keep no old records. A used code and a record that still holds its offset
//     reveal the target.
//   - Limit failed attempts, and count them before hashing.
//   - Name the account by an identifier that never changes. The record is bound
//     to it.
//
// Wrong credentials of every kind give [ErrMismatch].
package mfchf
