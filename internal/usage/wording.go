package usage

import (
	"context"
	"regexp"
	"strings"
)

// irregularFields lists the flags whose Go field is not their name in camel case.
var irregularFields = map[string]string{
	"creds":            "Broker.CredsFile",
	"cv":               "Folds",
	"group":            "Groups",
	"jetstream-domain": "Broker.JetStreamDomain",
	"job":              "Job.Name",
	"message-loss":     "Faults.Loss",
	"na":               "NA",
	"nats":             "Broker.URL",
	"nkey":             "Broker.NKeyFile",
	"not-na":           "NotNA",
	"one-se":           "OneStandardError",
	"penalty-factor":   "PenaltyFactors",
	"se":               "StandardErrors",
	"se-cluster":       "Cluster",
	"state":            "StateDir",
	"tls-ca":           "Broker.CAFile",
	"tls-cert":         "Broker.CertFile",
	"tls-key":          "Broker.KeyFile",
	"tol":              "Tolerance",
}

// Field returns the name in the Go API of a flag, which is given without its dashes.
func Field(flag string) string {
	if field, ok := irregularFields[flag]; ok {
		return field
	}
	var field strings.Builder
	for word := range strings.FieldsFuncSeq(flag, func(r rune) bool { return r == '-' }) {
		field.WriteString(strings.ToUpper(word[:1]) + word[1:])
	}
	return field.String()
}

type flagsKey struct{}

// WithFlags marks a context as that of a command, whose user knows settings as flags.
func WithFlags(ctx context.Context) context.Context { return context.WithValue(ctx, flagsKey{}, true) }

// quotedOrDashed matches quoted text, which is the user's, or a word that begins with two
// dashes. A word that goes on like a file's name is matched whole, and so is not a flag.
var (
	quotedOrDashed = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?:^|[\s(])--\w+(?:[-./=]\w+)*`)
	flagName       = regexp.MustCompile(`^([\s(]?)--([a-z][a-z0-9-]*)$`)
)

// Reword returns a message as the context's user should read it: with Go's field names in
// place of flags, unless the context is a command's.
func Reword(ctx context.Context, message string) string {
	if ctx.Value(flagsKey{}) != nil {
		return message
	}
	return quotedOrDashed.ReplaceAllStringFunc(message, func(match string) string {
		if parts := flagName.FindStringSubmatch(match); parts != nil {
			return parts[1] + Field(parts[2])
		}
		return match
	})
}

// RewordAll is [Reword] for each message, in place.
func RewordAll(ctx context.Context, messages []string) {
	for i, message := range messages {
		messages[i] = Reword(ctx, message)
	}
}

// ForCaller rewords an error that is about to leave the Go API. It still matches all that it did.
func ForCaller(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if message := Reword(ctx, err.Error()); message != err.Error() {
		return rewordedError{message, err}
	}
	return err
}

type rewordedError struct {
	message string
	cause   error
}

func (e rewordedError) Error() string { return e.message }
func (e rewordedError) Unwrap() error { return e.cause }
