package account

import "example.com/mfchf-gateway/internal/store"

// A txStep is one step of a database transaction. A step that returns an error causes the whole
// transaction to be rolled back.
type txStep = func(*store.Tx) error

// inOrder combines several transaction steps into one, which runs them in the given order and
// stops at the first error.
func inOrder(steps ...txStep) txStep {
	return func(tx *store.Tx) error {
		for _, step := range steps {
			if err := step(tx); err != nil {
				return err
			}
		}
		return nil
	}
}

// doNothing is a transaction step that has no effect.
func doNothing(*store.Tx) error { return nil }
