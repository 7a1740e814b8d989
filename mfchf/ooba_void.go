package mfchf

// voidEnvelope takes the place of an encrypted code when an e-mail or SMS factor has no codes to send. A
// placeholder is needed because the stored format does not allow an empty list of codes.
const voidEnvelope = "\x00"

// void reports whether this e-mail or SMS factor has no code to send, and stores only a placeholder instead.
func (s oobaState) void() bool { return string(s.top().envelope) == voidEnvelope }

// voidCodes replaces the prepared codes of every e-mail or SMS factor in slots with a placeholder, before a change
// of password or factors. If a code survived the change, a thief who found it in an old mailbox or through an old
// copy of the database could work out the new secret that is hashed with the password.
func voidCodes(slots []slot) {
	for i := range slots {
		if s, ok := slots[i].state.(oobaState); ok {
			placeholder := pair{offset: base36.random(), envelope: []byte(voidEnvelope)}
			slots[i].state = oobaState{destination: s.destination, stack: []pair{placeholder}}
		}
	}
}

// checkUsable returns nil if the user can log in with at least one of the factors. Otherwise every factor is an
// e-mail or SMS factor with no codes to send, and checkUsable returns the error that occurred when encrypting its
// codes.
func checkUsable(factors []slot) (err error) {
	for _, factor := range factors {
		s, ok := factor.state.(oobaState)
		if !ok || !s.void() {
			return nil
		}
		err = s.sealErr
	}
	return err
}
