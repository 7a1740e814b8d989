// Package secret has types for values that must never appear in a log, such as passwords and keys. When
// such a value is printed with fmt, logged with slog or marshalled as text or JSON, the output is a
// placeholder. To use the real value, convert it to string or []byte. Nothing in this package can fail.
package secret

import (
	"fmt"
	"io"
	"log/slog"
)

// Redacted is the placeholder that is printed in place of a secret.
const Redacted = "[redacted]"

// Text is a secret string, such as a password, one-time code or token. It prints as [Redacted].
type Text string

// Format implements fmt.Formatter. It prints "[redacted]" for every verb.
func (Text) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Redacted) }

// LogValue implements slog.LogValuer.
func (Text) LogValue() slog.Value { return slog.StringValue(Redacted) }

// MarshalText returns "[redacted]". This hides a secret that is a field of a struct logged as JSON,
// because slog does not call LogValue on struct fields.
func (Text) MarshalText() ([]byte, error) { return []byte(Redacted), nil }

// Bytes is a secret byte string, such as a key. It prints as [Redacted].
type Bytes []byte

// Format implements fmt.Formatter. It prints "[redacted]" for every verb.
func (Bytes) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Redacted) }

// LogValue implements slog.LogValuer.
func (Bytes) LogValue() slog.Value { return slog.StringValue(Redacted) }

// MarshalText returns "[redacted]". This hides a secret that is a field of a struct logged as JSON,
// because slog does not call LogValue on struct fields.
func (Bytes) MarshalText() ([]byte, error) { return []byte(Redacted), nil }
