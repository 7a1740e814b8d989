package config

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/internal/secret"
)

// booleans maps each accepted spelling of a boolean, in lower case, to its value.
var booleans = map[string]bool{
	"true": true, "yes": true, "on": true, "1": true,
	"false": false, "no": false, "off": false, "0": false,
}

// set parses text and stores the result in the setting's field. For a _file setting, text is a path,
// and the content of that file is parsed instead. Relative paths are resolved against folder.
func (s setting) set(text, folder string) (err error) {
	if s.fromFile {
		content, err := readConfiguredFile(folder, text)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w; to give the value itself, use %s", err, s.valueName())
		}
		if err != nil {
			return err
		}
		text = string(content)
	}
	// Always remove trailing line breaks, which editors, echo and YAML's | blocks add.
	// Remove surrounding spaces too, except from a password, where they may be intended.
	text = strings.TrimRight(text, "\r\n")
	if !s.isPassword() {
		text = strings.TrimSpace(text)
	}

	switch field := s.value.Addr().Interface().(type) {
	case *string, *secret.Text:
		s.setString(text, folder)
		return nil
	case *int:
		*field, err = strconv.Atoi(strings.ReplaceAll(text, "_", ""))
		return require(err == nil, "it is not a whole number")
	case *time.Duration:
		*field, err = parseDuration(text)
		return err
	case *bool:
		b, ok := booleans[strings.ToLower(text)]
		*field = b
		return require(ok, "it is not true or false")
	case *[]string:
		items := strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
		*field = make([]string, len(items))
		for i, item := range items {
			if err := s.element(i).set(item, folder); err != nil {
				return err
			}
		}
		return nil
	default:
		return s.setSectionList(text, folder)
	}
}

// setString stores text in a string setting. A path is resolved against folder. Other text is
// normalized to Unicode NFC, unless it is a secret, whose bytes must not change.
func (s setting) setString(text, folder string) {
	switch {
	case s.option == optionDatabase:
		text = locateDatabase(folder, text)
	case s.option == optionPath:
		text = resolve(folder, text)
	case !s.isSecret():
		text = norm.NFC.String(text)
	}
	s.value.SetString(text)
}

// setSectionList parses a list of sections, such as oidc.clients, from inline YAML of the form
// [{key: value}]. Environment variables give such lists in this form. Anything that would be a
// warning in a settings file is returned as an error here.
func (s setting) setSectionList(text, folder string) error {
	if !strings.HasPrefix(text, "[") {
		return errors.New("expected a list, with a - before each entry or as [{key: value}]")
	}
	d := document{root: s, folder: folder}
	err := d.read(text)
	return errors.Join(err, require(len(d.warnings) == 0, "%s", strings.Join(d.warnings, "; ")))
}

// placeholder matches a reference to a variable that was never expanded, such as ${NAME}, $(NAME)
// or $SOME_NAME.
var placeholder = regexp.MustCompile(`^\$(\{\w+(:?[-?].*)?\}|\(\w+\)|[A-Z]+(_[A-Z]+)+)$`)

// valueWarning returns a warning if the setting's current value looks like a mistake, and otherwise "".
// Call it just after setting the value.
func (s setting) valueWarning() string {
	text := s.value.String()
	switch {
	case s.fromFile && text == "":
		return "the file is empty"
	case s.isPassword() && strings.ContainsAny(text, "\r\n"):
		return "it has several lines, and all of them are taken as the secret"
	case placeholder.MatchString(text), s.isPath() && placeholder.MatchString(filepath.Base(text)):
		return "it is taken as it is written; no variable is expanded in it"
	}
	return ""
}

// resolve joins a relative path to folder. It returns an empty path, an absolute path or a URL unchanged.
func resolve(folder, path string) string {
	if folder == "" || path == "" || filepath.IsAbs(path) || strings.Contains(path, "://") {
		return path
	}
	return filepath.Join(folder, path)
}
