package config

import (
	"reflect"
	"strings"

	"example.com/mfchf-gateway/internal/secret"
)

// A setting refers, by reflection, to one field of the Service or Relay struct, which hold the
// settings. If the field is itself a struct, the setting is called a section. The YAML file and the
// environment variables both store their values through this type, so both are parsed by the same
// rules.
type setting struct {
	name  string // name is the full dotted name, such as smtp.host.
	value reflect.Value
	// option is the text after the comma in the field's struct tag, such as "path" in
	// `key:"ca_file,path"`.
	option string
	// fromFile is true for the _file variant of a setting, such as password_file. That variant takes a
	// path, and stores the file's content in the field.
	fromFile bool
}

// These are the options that may follow the comma in a field's `key` tag. The comment on [Service]
// explains each option.
const (
	optionFile     = "file"
	optionPath     = "path"
	optionDatabase = "database"
	optionVerbatim = "verbatim"
	// optionStrict turns warnings about a setting's YAML value into errors. It marks settings where a
	// misread value could let the wrong person in, such as an OpenID client's secret or allowed groups.
	optionStrict = "strict"
)

// root returns the top-level section, which contains all the settings of the given struct.
func root[T Service | Relay | carriersFile](of *T) setting {
	return setting{value: reflect.ValueOf(of).Elem()}
}

func (s setting) isSection() bool { return s.value.Kind() == reflect.Struct }
func (s setting) isSecret() bool  { return s.value.Type() == reflect.TypeFor[secret.Text]() }
func (s setting) isPath() bool    { return s.option == optionPath || s.option == optionDatabase }

// isPassword reports whether s is a secret whose value may be any text. The database setting is a secret
// but not a password, because its value is a path or a connection string.
func (s setting) isPassword() bool { return s.isSecret() && !s.isPath() }

const fileSuffix = "_file"

// childName returns the full dotted name of a key inside section s.
func (s setting) childName(key string) string { return strings.TrimPrefix(s.name+"."+key, ".") }

// valueName returns the setting's name without the _file suffix of a file variant. For example, it returns
// smtp.password for both smtp.password and smtp.password_file.
func (s setting) valueName() string {
	if s.fromFile {
		return strings.TrimSuffix(s.name, fileSuffix)
	}
	return s.name
}

// children returns the settings directly inside section s. A field that can be read from a file appears
// twice: under its own name, and as a variant whose name ends in _file.
func (s setting) children() (children []setting) {
	for _, field := range reflect.VisibleFields(s.value.Type()) {
		key, option, _ := strings.Cut(field.Tag.Get("key"), ",")
		if key == "" {
			continue
		}
		child := setting{name: s.childName(key), value: s.value.FieldByIndex(field.Index), option: option}
		children = append(children, child)
		if option == optionFile || child.isSecret() {
			child.name += fileSuffix
			child.fromFile = true
			children = append(children, child)
		}
	}
	return children
}

// leaves returns every setting under s, at any depth, that holds a value and is not itself a section.
func (s setting) leaves() (leaves []setting) {
	if !s.isSection() {
		return []setting{s}
	}
	for _, child := range s.children() {
		leaves = append(leaves, child.leaves()...)
	}
	return leaves
}

// element returns a setting that refers to item i of the list s.
func (s setting) element(i int) setting {
	s.value = s.value.Index(i)
	return s
}
