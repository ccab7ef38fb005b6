package main

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// withRetry ends a refusal of columns with the command that gets past it. Args are this
// command's, and data the options that it came to.
func withRetry(err error, args []string, data glm.DataOptions) error {
	found, ok := errors.AsType[*dataset.ColumnsError](err)
	if !ok || found.Flags() == nil {
		return err
	}
	// A flag adds to an earlier one, but replaces a list from a variable or a job file.
	whole := func(flag string, given, more []string) []string {
		if more == nil || slices.ContainsFunc(args, func(arg string) bool { return arg == flag || strings.HasPrefix(arg, flag+"=") }) {
			return more
		}
		return slices.Concat(given, more)
	}
	r := *found
	r.Drop, r.Numeric = whole("--drop", data.Drop, r.Drop), whole("--numeric", data.Numeric, r.Numeric)
	end := slices.Index(args, "--")
	if end < 0 {
		end = len(args)
	}
	return usage.Errorf("%s\nThis command would go on:\n  %s", r.List(), commandLine(slices.Concat(args[:end], r.Flags(), args[end:])))
}

var isShellWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`).MatchString

// commandLine quotes arguments for a shell, with variables in place of secrets.
func commandLine(args []string) string {
	words := make([]string, len(args))
	for i, arg := range args {
		flag, value, joined := strings.Cut(arg, "=")
		if joined = joined && strings.HasPrefix(flag, "--"); !joined {
			flag, value = args[max(0, i-1)], arg
		}
		switch {
		case flag == "--token" || flag == "--password" || flag == "--nats" && strings.Contains(value, "@"):
			value = `"$KEDGE_` + strings.ToUpper(flag[2:]) + `"`
		case !isShellWord(value):
			value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
		}
		if words[i] = value; joined {
			words[i] = flag + "=" + value
		}
	}
	return strings.Join(words, " ")
}
