package app

import (
	"log/slog"
	"slices"

	"example.com/mfchf-gateway/internal/config"
)

// serviceWarnings returns the warnings from loading the service's settings, followed by a warning for each
// unusable certificate in the CA files that the settings name.
func serviceWarnings(s config.Service) config.Warnings {
	return slices.Concat(
		s.Warnings,
		skippedRootWarnings("smtp.ca_file", s.SMTP.CAFile),
		skippedRootWarnings("relay.ca_file", s.Relay.CAFile),
		skippedRootWarnings("smime.ca_file", s.SMIME.CAFile),
	)
}

func relayWarnings(s config.Relay) config.Warnings {
	return slices.Concat(s.Warnings, skippedRootWarnings("smtp.ca_file", s.SMTP.CAFile))
}

func logWarnings(log *slog.Logger, warnings config.Warnings) {
	for _, warning := range warnings {
		log.Warn("check the settings", "warning", warning)
	}
}
