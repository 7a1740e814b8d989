package mfchf

// voidEnvelope takes the place of an encrypted code when an OOBA factor has no codes. A placeholder is needed
// because the stored format does not allow an empty list of codes.
const voidEnvelope = "\x00"

// void reports whether the OOBA factor has only a placeholder, and so no code to send.
func (s oobaState) void() bool { return string(s.top().envelope) == voidEnvelope }

// voidCodes replaces the codes of every OOBA factor in slots with a placeholder, before a change of password or
// factors. If a code survived the change, a thief who found it in an old mailbox or an old copy of the record
// could work out the factor's new secret.
func voidCodes(slots []slot) {
	for i := range slots {
		if s, ok := slots[i].state.(oobaState); ok {
			placeholder := pair{offset: base36.random(), envelope: []byte(voidEnvelope)}
			slots[i].state = oobaState{destination: s.destination, stack: []pair{placeholder}}
		}
	}
}

// checkUsable returns nil if the user can log in with at least one of the factors. Otherwise every factor is an
// OOBA factor without codes, and checkUsable returns the error that kept the Sealer from making codes.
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
