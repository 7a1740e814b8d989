package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

// lineBreak matches every character sequence that the YAML parser counts as the end of a line.
var lineBreak = regexp.MustCompile("\r\n|[\r\n\u0085\u2028\u2029]")

// parseYAML returns the root node of each YAML document in text. The error may quote part of the text,
// which can hold secrets, so do not show the error to the user.
func parseYAML(text string) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return roots, nil
		}
		if err != nil {
			return nil, err
		}
		roots = append(roots, document.Content[0])
	}
}

var (
	parserPrefix  = regexp.MustCompile(`^yaml: (line \d+: )?`)
	tabIndent     = regexp.MustCompile(`^[ -]*\t`)
	unspacedColon = regexp.MustCompile(`^[ -]*\w+[:=]\S`)
	// specialValue matches a value that begins with a character that is special in YAML, and captures
	// the character. If a line has several such values, the last is captured. In {a: {b}}, the inner
	// brace is captured, because {b} is the value that needs quotes.
	specialValue = regexp.MustCompile("^(?:.*:|\\s*-)\\s+([-{}[\\]*&!|>%@`#,?])")
	quotedValue  = regexp.MustCompile(`:\s+["']`)
	secondColon  = regexp.MustCompile(`:\s.*:(\s|$)`)
)

// explainSyntax returns the error to show for a file that is not valid YAML. The error gives the faulty
// line's number and advice on fixing it. The error never quotes the line, which may hold a secret.
//
// The YAML library reports the line where the enclosing block began, or no line at all. To find the faulty
// line, explainSyntax searches for the shortest run of leading lines that fails with the same message as
// the whole file. The library has no error type for syntax errors, so this function has to compare and
// match the text of the library's messages.
func explainSyntax(lines []string) error {
	failure := func(count int) string {
		// Add a blank first line. The library treats a position on the first line specially, and without
		// the blank line it could report different line numbers for the same fault.
		_, err := parseYAML("\n" + strings.Join(lines[:count], "\n") + "\n")
		return fmt.Sprint(err)
	}
	whole := failure(len(lines))
	i := sort.Search(len(lines)-1, func(i int) bool { return failure(i+1) == whole })

	problem := parserPrefix.ReplaceAllString(whole, "")
	// "unknown anchor" is the only message of the YAML library that quotes the file, which may hold
	// secrets, so that message is replaced with our own.
	if strings.Contains(problem, "unknown anchor") {
		return fmt.Errorf("line %d: a value that begins with * needs quotes, "+
			"unless it refers to an anchor above it", i+1)
	}
	return fmt.Errorf("line %d: %s (%s)", i+1, syntaxAdvice(lines[i]), problem)
}

// syntaxAdvice guesses why a line is not valid YAML, and returns advice on fixing the line.
func syntaxAdvice(line string) string {
	special := specialValue.FindStringSubmatch(line)
	switch {
	case tabIndent.MatchString(line):
		return "it is indented with a tab, and YAML takes only spaces"
	case special != nil:
		return "a value that begins with " + special[1] + " needs quotes"
	case quotedValue.MatchString(line):
		return "check its indentation and its quotes; single quotes take any text, with each ' in it written twice"
	case secondColon.MatchString(line):
		return "a value with a colon before a space, or at its end, needs quotes"
	case unspacedColon.MatchString(line):
		return "a key needs a colon and a space after it"
	}
	return "check that it and the line above are key: value, and rightly indented"
}
