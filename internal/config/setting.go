package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/internal/secret"
)

// A setting is a field of Service or Relay, or a section of them. The file and
// the environment both set values through it, so they read them alike.
type setting struct {
	name  string // as in smtp.host
	value reflect.Value
	// isPath is set for a path; fromFile for the twin that reads the value from a file.
	isPath, fromFile bool
}

const fileSuffix = "_file"

func (s setting) child(key string) string { return strings.TrimPrefix(s.name+"."+key, ".") }

// target is the name of the value that s sets.
func (s setting) target() string {
	if s.fromFile {
		return strings.TrimSuffix(s.name, fileSuffix)
	}
	return s.name
}

func (s setting) children() (children []setting) {
	for _, field := range reflect.VisibleFields(s.value.Type()) {
		if field.Anonymous {
			continue
		}
		key, option, _ := strings.Cut(field.Tag.Get("key"), ",")
		child := setting{name: s.child(key), value: s.value.FieldByIndex(field.Index), isPath: option == "path"}
		children = append(children, child)
		if option == "file" || field.Type == reflect.TypeFor[secret.Text]() {
			child.name, child.fromFile = child.name+fileSuffix, true
			children = append(children, child)
		}
	}
	return children
}

func (s setting) element(i int) setting {
	s.value = s.value.Index(i)
	return s
}

// set parses text into the value. Relative paths begin at folder.
func (s setting) set(text, folder string) error {
	if s.fromFile {
		content, err := ReadText(resolve(folder, text))
		if err != nil {
			return err
		}
		text = strings.TrimRight(string(content), "\r\n")
	}
	// A password may begin or end with a space.
	if s.isPath || s.value.Type() != reflect.TypeFor[secret.Text]() {
		text = strings.TrimSpace(text)
	}

	switch target := s.value.Addr().Interface().(type) {
	case *string, *secret.Text:
		if s.isPath {
			text = resolve(folder, text)
		} else if s.value.Type() == reflect.TypeFor[string]() {
			text = norm.NFC.String(text)
		}
		s.value.SetString(text)
	case *int:
		n, err := strconv.Atoi(strings.ReplaceAll(text, "_", ""))
		*target = n
		return require(err == nil, "%q is not a whole number", text)
	case *time.Duration:
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		*target = d
		return require(err == nil, "%q is not a duration such as 30s, 10m or 24h", text)
	case *bool:
		b, ok := map[string]bool{"true": true, "yes": true, "on": true, "1": true, "false": false, "no": false, "off": false, "0": false}[strings.ToLower(text)]
		*target = b
		return require(ok, "%q is not true or false", text)
	case *[]string:
		items := strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
		*target = make([]string, len(items))
		for i, item := range items {
			if err := s.element(i).set(item, folder); err != nil {
				return err
			}
		}
	default:
		return errors.New("expected a list, in the settings file")
	}
	return nil
}

func resolve(folder, path string) string {
	if folder == "" || path == "" || filepath.IsAbs(path) || strings.Contains(path, "://") {
		return path
	}
	return filepath.Join(folder, path)
}

const maxFileSize = 4 << 20

// ReadText reads a file of settings, keys or certificates as UTF-8, whether it
// was saved so or as UTF-16 with a byte-order mark.
func ReadText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxFileSize>>20)
	}
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("%s: line %d is not UTF-8 text; save the file as UTF-8", path, i+1)
		}
	}
	return text, nil
}
