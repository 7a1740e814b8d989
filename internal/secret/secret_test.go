package secret

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestSecretsPrintAndLogAsRedacted(t *testing.T) {
	holder := struct {
		T Text
		B Bytes
	}{T: "hunter2", B: Bytes("hunter2")}

	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		fmt.Fprintf(&out, verb+"\n", holder)
	}
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "struct", holder, "text", holder.T, "bytes", holder.B)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "struct", holder, "text", holder.T, "bytes", holder.B)

	// Each of the 7 fmt verbs prints 2 secrets, and each of the 2 log lines has 4.
	if got, want := strings.Count(out.String(), Redacted), 7*2+2*4; got != want {
		t.Errorf("%d values were redacted, want %d:\n%s", got, want, &out)
	}
}
