package config

import "fmt"

// Warnings lists likely mistakes in the settings that do not stop the service from starting. The command
// "mfchf check" prints the warnings, and the service logs them at startup.
type Warnings []string

// Add appends a warning, formatted as by fmt.Sprintf. The text should begin with the setting's name, and
// must not quote the setting's value, which may be a secret.
func (w *Warnings) Add(format string, args ...any) { *w = append(*w, fmt.Sprintf(format, args...)) }
