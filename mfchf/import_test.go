package mfchf

import (
	"bytes"
	"testing"

	"golang.org/x/crypto/bcrypt"
)

func TestImportedRecordTurnsNativeAtFirstLogin(t *testing.T) {
	const decomposed, composed = "ko\u0308ln", "köln"
	old := Secret(must(bcrypt.GenerateFromPassword([]byte(decomposed), bcrypt.MinCost)))
	forEachType(t, func(t *testing.T, u *user) {
		u.record = must(Parse(must(u.Import(t.Context(), account, old, u.factor(), u.now)).Encode()))
		salt := u.record.old.Salt
		w := u.code()
		u.refuse(t, old, w)
		u.refuse(t, composed, w)
		u.accept(t, decomposed, w)
		if bytes.Contains(u.record.Binary(), salt) {
			t.Error("the old salt is still in the record")
		}
		u.accept(t, composed, u.code())
	})
}
