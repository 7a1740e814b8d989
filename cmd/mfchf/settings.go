package main

import (
	"fmt"
	"os"

	"example.com/mfchf-gateway/internal/config"
)

// settingsFlag is the --config flag. Every command that reads settings embeds it.
type settingsFlag struct {
	Config string `env:"MFCHF_CONFIG" placeholder:"FILE" help:"The settings, in YAML."`
}

// loadService loads the service's settings from the --config file and from the environment.
func (f settingsFlag) loadService() (config.Service, error) {
	s, err := config.LoadService(f.Config, os.LookupEnv)
	s.Warnings = append(s.Warnings, config.IgnoredVariables[config.Service](os.Environ())...)
	return s, withWarnings(err, s.Warnings)
}

// loadRelay loads the settings of the relay, our separate process that decrypts and forwards login codes. They
// come from the --config file and from the environment.
func (f settingsFlag) loadRelay() (config.Relay, error) {
	s, err := config.LoadRelay(f.Config, os.LookupEnv)
	s.Warnings = append(s.Warnings, config.IgnoredVariables[config.Relay](os.Environ())...)
	return s, withWarnings(err, s.Warnings)
}

// withWarnings appends the warnings about the settings to err, and returns nil if err is nil. It is used for
// failures that happen before the warnings can be logged. A warning, such as one about a misspelt environment
// variable, often explains the failure.
func withWarnings(err error, warnings config.Warnings) error {
	if err == nil {
		return nil
	}
	for _, warning := range warnings {
		err = fmt.Errorf("%w\nwarning: %s", err, warning)
	}
	return err
}
