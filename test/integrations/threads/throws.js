throw new SyntaxError('bad module');
