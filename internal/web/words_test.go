package web

import (
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/refusal"
)

// declaredReasons returns every constant of the type refusal.Reason, keyed by the constant's name.
// It reads the constants from the source code, so that a new reason is tested without being listed here.
func declaredReasons(t *testing.T) map[string]refusal.Reason {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "../refusal/reasons.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	// No importer is given, so the file's imports cause errors. The constants do not depend on any import.
	ignoringErrors := types.Config{Error: func(error) {}}
	pkg, _ := ignoringErrors.Check("refusal", files, []*ast.File{file}, nil)
	reasons := map[string]refusal.Reason{}
	for _, name := range pkg.Scope().Names() {
		declared, ok := pkg.Scope().Lookup(name).(*types.Const)
		if ok && declared.Type().String() == "refusal.Reason" {
			reasons[name] = refusal.Reason(constant.StringVal(declared.Val()))
		}
	}
	if reasons["WrongCredentials"] != refusal.WrongCredentials {
		t.Fatalf("reasons.go was misread as %q", reasons)
	}
	return reasons
}

func TestEveryReasonThatAUserCanMeetHasAMessage(t *testing.T) {
	onlyForProgramsAndOperators := []refusal.Reason{
		refusal.BadRequest, refusal.NoSuchThing, refusal.BadOperatorToken,
		refusal.EmailInUse, refusal.OutsideProxyGroups, refusal.TooManyRefreshes,
	}
	for name, reason := range declaredReasons(t) {
		shown, _ := formPage(loginPath, account.TOTP).narrow(&refusal.Error{Reason: reason})
		_, found := wordsFor(shown, nil)
		if !found && !slices.Contains(onlyForProgramsAndOperators, reason) {
			t.Errorf("refusal.%s needs a message in refusalWords", name)
		}
	}
}

// refusalName returns X if expr is refusal.X, and otherwise "".
func refusalName(expr ast.Expr) string {
	name, ok := strings.CutPrefix(types.ExprString(expr), "refusal.")
	if !ok {
		return ""
	}
	return name
}

// valueCounts finds the calls of refusal.New in the module's non-test code. For each reason that
// a call names, it returns how many Values each such call gives its refusal.
func valueCounts(t *testing.T) map[refusal.Reason][]int {
	t.Helper()
	reasons := declaredReasons(t)
	counts := map[refusal.Reason][]int{}
	countCall := func(node ast.Node) bool {
		call, ok := node.(*ast.CallExpr)
		if ok && refusalName(call.Fun) == "New" {
			reason := reasons[refusalName(call.Args[0])]
			// An argument for the verb %w is an error, and errors do not become Values.
			wrappedErrors := strings.Count(types.ExprString(call.Args[1]), "%w")
			counts[reason] = append(counts[reason], len(call.Args[2:])-wrappedErrors)
		}
		return true
	}
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.Name() == ".git" || entry.Name() == "testdata" {
			return fs.SkipDir
		}
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		ast.Inspect(file, countCall)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return counts
}

func TestNoMessageIsLeftWithAnUnfilledPlaceholder(t *testing.T) {
	counts := valueCounts(t)
	for reason := range refusalWords() {
		values := 0
		switch {
		case reason == refusal.OutsideAppGroups:
			// Package oidc makes this refusal without values, but adds the values before a page shows it.
			values = slices.Max(counts[reason])
		case len(counts[reason]) > 0:
			values = slices.Min(counts[reason])
		case reason.Code() == refusal.Throttled:
			// Package throttle makes all of its refusals in one function, which gives the time to wait.
			values = 1
		}
		message, _ := wordsFor(reason, slices.Repeat([]string{"value"}, values))
		if strings.ContainsAny(message, "{}") {
			t.Errorf("%q is made with %d values, and is shown as %q", reason, values, message)
		}
	}
}

func TestNoMessageNamesASetting(t *testing.T) {
	// Settings have names such as public_url, smtp.host and MFCHF_ISSUER.
	settingName := regexp.MustCompile(`\w*[A-Za-z][._][A-Za-z]\w*`)
	for reason, message := range refusalWords() {
		if name := settingName.FindString(message); name != "" {
			t.Errorf("the message for %q names %s, which a user cannot change", reason, name)
		}
	}
}

func TestValuesFillAMessageThatStaysOneSentence(t *testing.T) {
	for name, test := range map[string]struct {
		reason refusal.Reason
		values []string
		want   string
	}{
		"values are filled in order": {
			reason: refusal.NewPasswordLength, values: []string{"8", "1024"},
			want: "A password must have 8 to 1024 characters.",
		},
		"a value that looks like a placeholder is not replaced": {
			reason: refusal.NewPasswordLength, values: []string{"{2}", "9"},
			want: "A password must have {2} to 9 characters.",
		},
		"a value at the start gets a capital letter": {
			reason: refusal.UnknownRedirect, values: []string{"wiki"},
			want: "Wiki asked us to send you to an address that is not registered for it; " +
				"its operator should check its redirect URI.",
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got, _ := wordsFor(test.reason, test.values); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}
