package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	nullTag  = "!!null"
	mergeTag = "!!merge"
)

// A document holds the state for reading one YAML text into a tree of settings.
type document struct {
	root   setting
	folder string // Relative paths in the YAML are resolved against folder.

	lines    []string
	aliased  map[*yaml.Node]bool // aliased holds the nodes that some YAML alias (*name) refers to.
	warnings Warnings
	// strictErr collects likely mistakes in settings that are tagged "strict". Such a mistake is
	// an error, where for any other setting it would be a warning.
	strictErr error
}

func (d *document) read(text string) error {
	d.lines = lineBreak.Split(text, -1)
	roots, err := parseYAML(text)
	if err != nil {
		return explainSyntax(d.lines)
	}
	if len(roots) == 0 {
		return nil
	}
	for _, extra := range roots[1:] {
		if extra.Tag != nullTag {
			return fmt.Errorf("line %d: a second document begins; settings must be in one", extra.Line)
		}
	}
	d.aliased = map[*yaml.Node]bool{}
	d.findAliases(roots[0])
	err = d.readNode(d.root, roots[0])
	return errors.Join(err, d.strictErr)
}

func (d *document) findAliases(node *yaml.Node) {
	if node.Alias != nil {
		d.aliased[node.Alias] = true
	}
	for _, child := range node.Content {
		d.findAliases(child)
	}
}

// readNode stores the value of a YAML node in the setting s, which may be a section, a list or a single
// value. A null node leaves the setting unchanged.
func (d *document) readNode(s setting, node *yaml.Node) (err error) {
	node = cmp.Or(node.Alias, node)
	switch {
	case node.Tag == nullTag:
		return nil
	case s.isSection() && node.Kind == yaml.MappingNode:
		return d.readSection(s, node)
	case s.value.Kind() == reflect.Slice && node.Kind == yaml.SequenceNode:
		s.value.Set(reflect.MakeSlice(s.value.Type(), len(node.Content), len(node.Content)))
		for i, item := range node.Content {
			err = errors.Join(err, d.readNode(s.element(i), item))
		}
		return err
	case s.isSection():
		err = errors.New("expected lines of key: value")
	case s.value.Kind() == reflect.Slice && node.Kind == yaml.MappingNode:
		err = errors.New("expected a list, with a - before each entry")
	case node.Kind != yaml.ScalarNode:
		err = errors.New("expected one value; put it in quotes if it begins with { or [")
	case strings.HasPrefix(node.Tag, "!") && !strings.HasPrefix(node.Tag, "!!"):
		err = errors.New("a value that begins with ! needs quotes")
	default:
		err = s.set(node.Value, d.folder)
		if err == nil {
			d.warn(s, node, s.valueWarning())
		}
	}
	if err != nil {
		return fmt.Errorf("line %d: %s: %w", node.Line, cmp.Or(s.name, "the settings"), err)
	}
	return nil
}

// warn records text as a warning about setting s, or as an error if the setting is tagged "strict". If
// text is empty, warn does nothing.
func (d *document) warn(s setting, at *yaml.Node, text string) {
	if text == "" {
		return
	}
	if s.option == optionStrict {
		d.strictErr = errors.Join(d.strictErr, fmt.Errorf("line %d: %s: %s", at.Line, s.name, text))
		return
	}
	d.warnings.Add("line %d: %s: %s", at.Line, s.name, text)
}

// readSection reads each key of a YAML mapping into the matching setting of section s. It carries on after
// a mistake, so that the returned error lists all the mistakes in the section.
func (d *document) readSection(s setting, mapping *yaml.Node) error {
	pairs, err := flatten(mapping, map[*yaml.Node]bool{})
	errs := []error{err}
	children := s.children()
	seen := map[string]pair{}
	for _, p := range pairs {
		i := slices.IndexFunc(children, func(c setting) bool { return c.name == s.childName(p.key.Value) })
		if i < 0 {
			errs = append(errs, d.unknownKey(s, p))
			continue
		}
		child := children[i]
		d.warn(child, p.key, d.quotingWarning(child, p))

		// The keys "password" and "password_file" set the same value, so giving both counts as
		// repeating a key, unless one of the two is empty.
		name := child.valueName()
		first, repeated := seen[name]
		// A key that is set to "" must still override the same key in a mapping that is merged in with
		// <<.
		overridesMerged := p.value.Tag != nullTag && p.mapping != pairs[len(pairs)-1].mapping
		switch {
		case repeated && first.mapping != p.mapping:
			// This key was merged in with <<, and a mapping with higher priority has already set it.
			continue
		case p.isEmpty() && (repeated || child.fromFile):
			continue
		case repeated:
			errs = append(errs, fmt.Errorf("line %d: %s was already set on line %d", p.key.Line, name, first.key.Line))
		case !p.isEmpty() || overridesMerged:
			seen[name] = p
		}
		errs = append(errs, d.readNode(child, p.value))
	}
	return errors.Join(errs...)
}

// A pair is a YAML key and its value, together with the mapping that contains them.
type pair struct{ key, value, mapping *yaml.Node }

func (p pair) isEmpty() bool { return p.value.Kind == yaml.ScalarNode && p.value.Value == "" }

// flatten returns the key-value pairs of a YAML mapping in order of priority: first the mapping's own
// pairs, and then the pairs of the mappings that it merges in with <<. Each mapping is visited only once,
// so that cyclic or deeply nested aliases cannot cause endless or exponential work.
func flatten(mapping *yaml.Node, visited map[*yaml.Node]bool) (pairs []pair, _ error) {
	if visited[mapping] {
		return nil, nil
	}
	visited[mapping] = true
	var merged []*yaml.Node
	for nodes := range slices.Chunk(mapping.Content, 2) {
		key, value := nodes[0], nodes[1]
		switch {
		case key.Tag != mergeTag:
			pairs = append(pairs, pair{key: key, value: value, mapping: mapping})
		case value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		default:
			merged = append(merged, value)
		}
	}
	for _, node := range merged {
		source := cmp.Or(node.Alias, node)
		if source.Kind != yaml.MappingNode {
			return nil, fmt.Errorf("line %d: << takes a section, or a list of them", node.Line)
		}
		more, err := flatten(source, visited)
		if err != nil {
			return nil, err
		}
		pairs = append(pairs, more...)
	}
	return pairs, nil
}
