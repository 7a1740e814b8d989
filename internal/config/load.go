package config

import (
	"fmt"
	"path/filepath"
)

// An Env looks up an environment variable, as os.LookupEnv does.
type Env func(name string) (string, bool)

// load reads the YAML file at path into the settings, and then applies the environment variables, which
// override the file. If path is empty, no file is read.
func load(into setting, path string, env Env, w *Warnings) error {
	if path != "" {
		text, err := readConfiguredFile("", path)
		if err != nil {
			return fmt.Errorf("the settings file: %w", err)
		}
		if err := loadDocument(into, path, text, w); err != nil {
			return err
		}
	}
	return loadEnv(into, env, w)
}

// loadDocument parses text, the content of the YAML file at path, into the settings. Each error and
// warning is prefixed with the path.
func loadDocument(into setting, path string, text []byte, w *Warnings) error {
	d := document{root: into, folder: filepath.Dir(path)}
	err := d.read(string(text))
	for _, warning := range d.warnings {
		w.Add("%s: %s", path, warning)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
