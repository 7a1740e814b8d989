// Package mfchf hashes a password and a second factor together, so that a thief who steals the hash has to guess
// both at once. The package makes, verifies and encodes such hashes. Storing them, sending codes and limiting
// attempts are left to the caller.
//
// The constructions [HOTP], [TOTP], [OOBA] and [HSHA1] come from Nair and Song, "Multi-Factor Credential Hashing
// for Asymmetric Brute-Force Attack Resistance" (arXiv:2306.08169), which the comments call "the paper".
// [Passkey] is this package's addition. The stored format is specified in docs/format.md.
//
// # How it works
//
// A one-time code changes at every login, while the input of a hash must stay the same. Three terms from the paper
// describe how a changing code is turned into a fixed input:
//
//   - The witness is what the user gives to prove the second factor, such as a six-digit code.
//   - The target is a random secret that stays the same from one login to the next. The target is hashed
//     together with the password, and is never stored in the clear.
//   - An offset is a stored number that turns one particular witness into the target: target = offset + witness.
//
// Suppose that the target is 700000 and the next code will be 123456. The stored offset is then 576544. At login,
// the package adds the typed code to the offset, and hashes the sum with the password. The hash matches only if
// the password and the code are both right.
//
// Computing the offsets for later codes takes the target and the key of the user's token. Both are stored
// encrypted ("sealed"), and only the right hash opens them. So only a successful login can compute more offsets.
//
// # Records with several factors
//
// A [Record] is everything that is stored for one account. It has a slot for each second factor: one hash of the
// password and that factor's own target. Any slot's hash decrypts the same random account key. The account key
// decrypts the ring, which is the list of every slot's target and token key. So a login with any one factor can
// compute more offsets for every factor. See [Record.Factors] and [Unlocked.EnrollFactor].
//
// This layout is called format 2. A record in the older layout, format 1, has a single factor and no account key,
// and is upgraded at its next login.
//
// # What the caller must do
//
// The package does no I/O, and a login never changes the Record that it verifies. A login returns a new Record,
// in which the code is used up. The caller must:
//
//   - Store the new record only if the stored record is still the one that was verified (compare-and-swap), and
//     refuse the login otherwise. Without this check, one code can log in twice.
//   - Keep no old records. A used code, together with an old record that still has that code's offset, reveals
//     the target. A thief who has the target can guess the password alone.
//   - Keep records out of logs. A Record prints as "[redacted]", but a JSON logger writes it whole when it is
//     inside a struct, slice or map. See [Record.LogValue].
//   - Limit failed attempts, and count each attempt before hashing.
//   - Name the account by an identifier that never changes. A record opens only under the identifier that it was
//     made for.
//
// # Failures
//
// Wrong credentials of every kind give an error that matches [ErrMismatch]. Other errors report invalid input, a
// failing [Sealer] or a cancelled context. After a failure, the stored record is still valid and needs no update.
package mfchf
